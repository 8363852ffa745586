use super::probe::{
    NOW, Probe, SPACE, Verdict, at, counter, create, create_until, key, remove, swap, value,
};
use crate::{Batch, Outcome, Timestamp};

checks![
    entries_end_at_their_expiry,
    swap_keeps_the_expiry,
    create_replaces_the_expired,
    lists_skip_the_expired,
    expiries_span_all_time,
    sweep_deletes_the_expired,
    sweep_finishes_the_job,
];

async fn entries_end_at_their_expiry(store: Probe) -> Verdict {
    store.apply(create_until("a", "1", 10)).await?;
    let entry = store.entry("a").await?;
    expect!(entry.expires_at(), Some(at(10)), "the expiry");
    store.holds("a=1", at(9)).await?;
    store.conflicts(create("a", "2"), 0, at(9)).await?;

    let (end, version) = (at(10), entry.version());
    expect!(store.get(&key("a"), end).await?, None, "get at the expiry");
    store.holds("", end).await?;
    store.conflicts(swap("a", version, "2"), 0, end).await?;
    store.conflicts(remove("a", Some(version)), 0, end).await?;
    store.conflicts(remove("a", None), 0, end).await?;
    expect!(
        store.take(&key("a"), end).await?,
        None,
        "take at the expiry"
    );

    store.apply(create_until("b", "1", 10)).await?;
    let entry = store.entry("b").await?;
    let taken = store.take(&key("b"), at(9)).await?;
    expect!(taken, Some(entry), "take just before the expiry");
    Ok(())
}

async fn swap_keeps_the_expiry(store: Probe) -> Verdict {
    store.apply(create_until("a", "1", 10)).await?;
    let batch = swap("a", store.version("a").await?, "2");
    let outcome = store.commit(&batch, at(9)).await?;
    expect!(outcome, Outcome::Applied, "swap just before the expiry");
    store.holds("a=2", at(9)).await?;
    store.holds("", at(10)).await
}

async fn create_replaces_the_expired(store: Probe) -> Verdict {
    store.apply(create_until("a", "1", 10)).await?;
    let old = store.version("a").await?;
    let outcome = store.commit(&create("a", "2"), at(10)).await?;
    expect!(outcome, Outcome::Applied, "create at the expiry");
    store.conflicts(swap("a", old, "3"), 0, at(10)).await?;
    store.sweep(at(99)).await?;
    store.holds("a=2", at(99)).await?;

    // Expired from the start, so absent for the rest of its own batch.
    let stillborn = create_until("b", "1", 0);
    let removed = stillborn.clone().remove(key("b"), None);
    store.conflicts(removed, 1, NOW).await?;
    let replaced = stillborn.create(key("b"), value("2"), None);
    store.apply(replaced).await?;
    store.holds("a=2 b=2", at(99)).await
}

async fn lists_skip_the_expired(store: Probe) -> Verdict {
    for (name, end) in [("a", 5), ("b", 5), ("c", 6), ("d", 5), ("e", 6), ("f", 6)] {
        store.apply(create_until(name, "v", end)).await?;
    }
    let page = store.list(SPACE, None, 2, at(5)).await?;
    let names: String = page.into_iter().map(|(name, _)| name).collect();
    expect!(names, "ce", "a page is filled with live entries");
    Ok(())
}

async fn expiries_span_all_time(store: Probe) -> Verdict {
    for millis in [i64::MIN + 1, 0, i64::MAX] {
        let [before, end] = [millis - 1, millis].map(Timestamp::from_millis);
        let key = key(&millis.to_string());
        let batch = Batch::new().create(key.clone(), value("v"), Some(end));
        let outcome = store.commit(&batch, before).await?;
        expect!(outcome, Outcome::Applied, "create until {millis}");
        let expiry = store.get(&key, before).await?.map(|got| got.expires_at());
        expect!(expiry, Some(Some(end)), "the expiry");
        expect!(store.get(&key, end).await?, None, "get at {millis}");
    }
    Ok(())
}

async fn sweep_deletes_the_expired(store: Probe) -> Verdict {
    store.apply(create("a", "1")).await?;
    store.apply(create_until("b", "2", 100)).await?;
    store.apply(create_until("c", "3", 101)).await?;
    store.room("ended", 1, NOW).await?;
    store.room("open", 1, at(1)).await?;
    expect!(store.sweep(at(99)).await?, 0, "sweep before any expiry");
    expect!(store.sweep(at(100)).await?, 2, "an entry and a counter");
    expect!(store.sweep(at(100)).await?, 0, "a second sweep");
    expect!(store.room("open", 1, at(100)).await?, 0, "a live counter");
    store.holds("a=1 c=3", at(100)).await
}

async fn sweep_finishes_the_job(store: Probe) -> Verdict {
    let mut batch = Batch::new();
    for group in 0..12 {
        let mut counters = Vec::new();
        for name in (0..100).map(|number| format!("{number}-{group}")) {
            batch = batch.create(key(&name), value("v"), Some(at(100)));
            counters.push(counter(&name, 1));
        }
        // The last hundred outlive the sweep.
        let _ = store.charge(&counters, at(group / 11)).await?;
    }
    store.apply(batch).await?;
    expect!(store.sweep(at(100)).await?, 2300, "a large sweep");
    expect!(store.sweep(at(101)).await?, 100, "what it had to leave");
    Ok(())
}
