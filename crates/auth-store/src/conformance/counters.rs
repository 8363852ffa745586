use std::time::Duration;

use super::probe::{NOW, Probe, Verdict, at, counter, create, odd_names};
use crate::{Charge, Counter, Timestamp};

checks![
    counters_stop_at_their_limit,
    windows_open_with_the_first_charge,
    charges_are_atomic,
    refunds_give_room_back,
    refunds_keep_to_their_window,
    counters_vanish_at_zero,
    counter_names_are_bytes,
];

fn accepted(ends: &[i64]) -> Charge {
    Charge::Accepted(ends.iter().copied().map(at).collect())
}

fn refused(index: usize, end: i64) -> Charge {
    let until = at(end);
    Charge::Refused { index, until }
}

async fn counters_stop_at_their_limit(store: Probe) -> Verdict {
    expect!(store.charge(&[], NOW).await?, accepted(&[]), "no counters");
    expect!(store.room("a", 3, NOW).await?, 3, "charges up to 3");
    expect!(store.room("a", 2, NOW).await?, 0, "with a lower limit");
    expect!(store.room("a", 5, NOW).await?, 2, "with a higher limit");
    expect!(store.room("b", 0, NOW).await?, 0, "with a limit of 0");
    let boundless = [Counter::new("c", u32::MAX, Duration::MAX)];
    let never = Charge::Accepted(vec![Timestamp::from_millis(i64::MAX)]);
    expect!(store.charge(&boundless, NOW).await?, never, "the extremes");
    Ok(())
}

async fn windows_open_with_the_first_charge(store: Probe) -> Verdict {
    for (now, expected) in [
        (0, accepted(&[100])),
        (50, accepted(&[100])),
        (99, refused(0, 100)),
        (100, accepted(&[200])),
        (199, accepted(&[200])),
        (199, refused(0, 200)),
    ] {
        let charge = store.charge(&[counter("a", 2)], at(now)).await?;
        expect!(charge, expected, "a charge after {now} ms");
    }
    Ok(())
}

async fn charges_are_atomic(store: Probe) -> Verdict {
    store.room("z", 1, at(1)).await?;
    store.room("a", 1, at(2)).await?;
    store.room("m", 1, at(3)).await?;
    let [new, open] = [counter("new", 2), counter("m", 3)];
    let all = [new.clone(), open.clone(), counter("z", 1), counter("a", 1)];
    let charge = store.charge(&all, at(4)).await?;
    expect!(charge, refused(2, 101), "the first counter at its limit");
    let charge = store.charge(&[new, open], at(5)).await?;
    expect!(charge, accepted(&[105, 103]), "a refusal opens no window");
    for (name, limit) in [("new", 2), ("m", 3)] {
        let room = store.room(name, limit, at(6)).await?;
        expect!(room, 1, "a refusal charges nothing to {name:?}");
    }
    Ok(())
}

async fn refunds_give_room_back(store: Probe) -> Verdict {
    for name in ["a", "b", "c"] {
        store.room(name, 3, NOW).await?;
    }
    store.refund(&[]).await?;
    let charges = ["b", "missing", "a", "b"].map(|name| (name.to_owned(), at(100)));
    store.refund(&charges).await?;
    for (name, room) in [("a", 1), ("b", 2), ("c", 0), ("missing", 3)] {
        expect!(store.room(name, 3, NOW).await?, room, "room in {name:?}");
    }
    Ok(())
}

async fn refunds_keep_to_their_window(store: Probe) -> Verdict {
    store.room("a", 2, NOW).await?;
    store.room("a", 2, at(100)).await?;
    store.refund(&[("a".into(), at(100))]).await?;
    expect!(store.room("a", 2, at(100)).await?, 0, "after a late refund");
    Ok(())
}

async fn counters_vanish_at_zero(store: Probe) -> Verdict {
    for name in ["a", "b"] {
        store.room(name, 1, NOW).await?;
        let twice = [(name.to_owned(), at(100)), (name.to_owned(), at(100))];
        store.refund(&twice).await?;
    }
    let charge = store.charge(&[counter("a", 1)], at(7)).await?;
    expect!(charge, accepted(&[107]), "the next charge opens a window");
    expect!(store.room("a", 1, at(7)).await?, 0, "no count below zero");
    expect!(store.sweep(at(100)).await?, 0, "nothing is left to sweep");
    Ok(())
}

async fn counter_names_are_bytes(store: Probe) -> Verdict {
    store.apply(create("a", "1")).await?;
    for name in odd_names() {
        expect!(store.room(&name, 1, NOW).await?, 1, "room in {name:?}");
    }
    let count = odd_names().len() as u64;
    expect!(store.sweep(at(100)).await?, count, "each is swept");
    store.holds("a=1", NOW).await
}
