//! Slices, progress reports and cancellation.

use std::{
    ops::ControlFlow,
    sync::{Arc, Mutex},
};

use auth_hash::{Algorithm, Derivation, Error, MAX_OUTPUT_LEN, Observer, Progress};

fn chain(count: u32) -> Derivation {
    Derivation::hmac_chain(Algorithm::SHA256, b"key", b"input", count).unwrap()
}

/// An observer that records its reports, and cancels at report number `stop_at`.
fn recorder(stop_at: usize) -> (Observer, Arc<Mutex<Vec<Progress>>>) {
    let reports = Arc::new(Mutex::new(Vec::new()));
    let seen = Arc::clone(&reports);
    let observer = Observer::new(move |progress| {
        let mut seen = seen.lock().unwrap();
        seen.push(progress);
        if seen.len() == stop_at {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    });
    (observer, reports)
}

#[test]
fn impossible_derivations_are_refused() {
    let sha1 = Algorithm::SHA1;
    assert_eq!(sha1.hmac_chain(b"", b"", 0), Err(Error::ZeroIterations));
    assert_eq!(sha1.pbkdf2(b"", b"", 0, 20), Err(Error::ZeroIterations));
    for length in [0, MAX_OUTPUT_LEN + 1, usize::MAX] {
        assert_eq!(
            sha1.pbkdf2(b"", b"", u32::MAX, length),
            Err(Error::OutputLength)
        );
    }
}

#[test]
fn slices_stop_at_the_end_and_a_clone_goes_on_alone() {
    let mut run = chain(10);
    assert_eq!(run.advance(0).done(), 1);
    assert_eq!(run.advance(4).fraction(), 0.5);
    let clone = run.clone();
    assert!(run.advance(u32::MAX).is_complete());
    assert_eq!(run.advance(1).done(), 10);
    assert!(!clone.progress().is_complete());
    assert_eq!(
        [run.finish(), clone.finish()],
        [chain(10).finish(), chain(10).finish()]
    );
}

#[test]
fn progress_rises_through_stages_to_completion() {
    let (observer, reports) = recorder(usize::MAX);
    let mut tracker = observer.track(30_000 + 1 + 20_000);
    let pair = tracker.run([chain(9_000), chain(30_000)]).unwrap();
    assert_eq!(pair, [chain(9_000).finish(), chain(30_000).finish()]);
    tracker.run([chain(1)]).unwrap();
    tracker.run([chain(20_000)]).unwrap();

    let reports = reports.lock().unwrap();
    let (last, earlier) = reports.split_last().unwrap();
    assert!(earlier.len() > 3, "stages report as they go");
    assert!(
        reports.is_sorted_by(|a, b| a.done() < b.done()),
        "{reports:?}"
    );
    assert!(earlier.iter().all(|report| report.fraction() < 1.0));
    assert_eq!(
        (last.done(), last.total(), last.fraction()),
        (50_001, 50_001, 1.0)
    );
}

#[test]
fn a_total_that_is_too_small_never_gives_more_than_all() {
    for total in [0, 10] {
        let (observer, reports) = recorder(usize::MAX);
        observer.track(total).run([chain(100)]).unwrap();
        assert_eq!(reports.lock().unwrap()[0].fraction(), 1.0);
    }
}

#[test]
fn cancelling_stops_at_once() {
    let (observer, reports) = recorder(2);
    assert!(
        observer
            .track(u32::MAX.into())
            .run([chain(u32::MAX)])
            .is_err()
    );
    assert_eq!(reports.lock().unwrap().len(), 2);
}

#[test]
fn the_default_observer_just_finishes() {
    assert_eq!(
        Observer::default().track(50).run([chain(50)]),
        Ok([chain(50).finish()])
    );
}
