use super::probe::{
    NOW, Probe, SPACE, Verdict, at, counter, create, create_until, key, swap, text, value,
};
use crate::{Batch, Charge, Durability, Outcome, SecretBytes, Timestamp};

checks![
    one_create_wins,
    one_swap_wins,
    one_take_or_remove_wins,
    crossed_batches_have_one_winner,
    readers_see_whole_batches,
    replacing_leaves_no_gap,
    charges_fill_the_limit_exactly,
    refunds_are_not_lost,
    sweep_spares_the_renewed,
    rewrite_loses_no_write,
];

const CONTESTANTS: usize = 16;
const ROUNDS: usize = 8;

/// Commits a batch for each contestant, flushed and buffered by turns, and names the one winner.
async fn contest(store: &Probe, now: Timestamp, batch: impl Fn(usize) -> Batch) -> Verdict<usize> {
    let race = store.race(CONTESTANTS, |store, number| {
        let durability = [Durability::Flushed, Durability::Buffered][number / 2 % 2];
        let batch = batch(number).with_durability(durability);
        async move { Ok(store.commit(&batch, now).await? == Outcome::Applied) }
    });
    sole_winner(&race.await?)
}

fn sole_winner(won: &[bool]) -> Verdict<usize> {
    let winners: Vec<_> = (0..won.len()).filter(|&number| won[number]).collect();
    expect!(winners.len(), 1, "winners of a race");
    Ok(winners[0])
}

async fn one_create_wins(store: Probe) -> Verdict {
    // Each round but the first is for the place of an expired entry.
    for round in 0..ROUNDS as i64 {
        let batch = |number: usize| create_until("a", &number.to_string(), round + 1);
        let winner = contest(&store, at(round), batch).await?;
        store.holds(&format!("a={winner}"), at(round)).await?;
    }
    Ok(())
}

async fn one_swap_wins(store: Probe) -> Verdict {
    store.apply(create("a", "")).await?;
    for _ in 0..ROUNDS {
        let version = store.version("a").await?;
        let batch = |number: usize| {
            create(&format!("b{number}"), "").swap(key("a"), version, value(&number.to_string()))
        };
        let winner = contest(&store, NOW, batch).await?;
        store.holds(&format!("a={winner} b{winner}="), NOW).await?;
        store.take(&key(&format!("b{winner}")), NOW).await?;
    }
    Ok(())
}

async fn one_take_or_remove_wins(store: Probe) -> Verdict {
    for round in 0..ROUNDS {
        store.apply(create("a", "1")).await?;
        let race = store.race(CONTESTANTS, |store, number| async move {
            if round % 2 == 0 || number % 2 == 1 {
                return Ok(store.take(&key("a"), NOW).await?.is_some());
            }
            let batch = Batch::new().remove(key("a"), None);
            Ok(store.commit(&batch, NOW).await? == Outcome::Applied)
        });
        sole_winner(&race.await?)?;
    }
    Ok(())
}

/// Finds a store that deadlocks when two batches name their keys in opposite order.
async fn crossed_batches_have_one_winner(store: Probe) -> Verdict {
    for round in 0..ROUNDS as i64 {
        let batch = |number: usize| {
            let (text, [first, second]) =
                (number.to_string(), [["a", "b"], ["b", "a"]][number % 2]);
            create_until(first, &text, round + 1).create(
                key(second),
                value(&text),
                Some(at(round + 1)),
            )
        };
        let winner = contest(&store, at(round), batch).await?;
        let expected = format!("a={winner} b={winner}");
        store.holds(&expected, at(round)).await?;
    }
    Ok(())
}

async fn readers_see_whole_batches(store: Probe) -> Verdict {
    let pair = |batch: Batch, step: usize| {
        let step = value(&step.to_string());
        let batch = batch.create(key("a"), step.clone(), None);
        batch.create(key("b"), step, None)
    };
    store.apply(pair(Batch::new(), 0)).await?;
    let race = store.race(4, |store, number| async move {
        for step in 1..50 {
            if number == 0 {
                let cleared = Batch::new().remove(key("a"), None).remove(key("b"), None);
                let batch = pair(cleared, step).with_durability(Durability::Buffered);
                store.apply(batch).await?;
                let read = text(&store.entry("b").await?);
                expect!(read, step.to_string(), "an acknowledged write is seen");
            }
            let page = store.list(SPACE, None, 9, NOW).await?;
            let texts: Vec<_> = page.iter().map(|(_, entry)| text(entry)).collect();
            let is_whole = matches!(&texts[..], [a, b] if a == b);
            expect!(is_whole, true, "{texts:?} is one batch's work");
        }
        Ok(())
    });
    race.await.map(drop)
}

/// The entry exists before and after each batch, so none may find it absent.
async fn replacing_leaves_no_gap(store: Probe) -> Verdict {
    store.apply(create("a", "")).await?;
    let race = store.race(CONTESTANTS, |store, _| async move {
        let replace = Batch::new().remove(key("a"), None);
        store.apply(replace.create(key("a"), value(""), None)).await
    });
    race.await.map(drop)
}

async fn charges_fill_the_limit_exactly(store: Probe) -> Verdict {
    for now in (0..ROUNDS as i64).map(|round| at(round * 100)) {
        let race = store.race(CONTESTANTS, |store, number| async move {
            let mut counters = [counter("a", 12), counter("b", 5), counter("c", 12)];
            counters.rotate_left(number % 3);
            let charge = store.charge(&counters, now).await?;
            Ok(u32::from(matches!(charge, Charge::Accepted(_))))
        });
        expect!(race.await?.iter().sum::<u32>(), 5, "accepted charges");
        for name in ["a", "c"] {
            expect!(store.room(name, 12, now).await?, 7, "room in {name:?}");
        }
    }
    Ok(())
}

async fn refunds_are_not_lost(store: Probe) -> Verdict {
    let limit = CONTESTANTS as u32;
    let race = store.race(CONTESTANTS, |store, number| async move {
        let names = [["a", "b"], ["b", "a"]][number % 2];
        for _ in 0..ROUNDS {
            let counters = names.map(|name| counter(name, limit));
            let charge = store.charge(&counters, NOW).await?;
            expect!(charge, Charge::Accepted(vec![at(100); 2]), "a charge");
            let charges = names.map(|name| (name.to_owned(), at(100)));
            store.refund(&charges).await?;
        }
        Ok(())
    });
    race.await?;
    expect!(store.sweep(at(100)).await?, 0, "counters above zero");
    Ok(())
}

async fn sweep_spares_the_renewed(store: Probe) -> Verdict {
    for now in (0..ROUNDS as i64).map(|round| round * 100) {
        let race = store.race(8, |store, number| async move {
            if number % 2 == 0 {
                return Ok(store.sweep(at(now)).await.map(drop)?);
            }
            let name = number.to_string();
            let batch = create_until(&name, "v", now + 100);
            let outcome = store.commit(&batch, at(now)).await?;
            expect!(outcome, Outcome::Applied, "a create beside a sweep");
            expect!(store.room(&name, 2, at(now)).await?, 2, "a new window");
            Ok(())
        });
        race.await?;
        store.holds("1=v 3=v 5=v 7=v", at(now)).await?;
    }
    Ok(())
}

/// Swaps and rewrites each add a byte to one value, so its length shows whether any was lost.
async fn rewrite_loses_no_write(store: Probe) -> Verdict {
    store.apply(create("a", "")).await?;
    let race = store.race(4, |store, number| async move {
        let mut added = 0;
        for _ in 0..if number == 0 { 2 } else { 2 * ROUNDS } {
            let outcome = if number == 0 {
                let grow =
                    |_: &_, old: &SecretBytes| Ok(Some([old.expose(), b"r"].concat().into()));
                store.rewrite(&Batch::new(), Box::new(grow), NOW).await?
            } else {
                let entry = store.entry("a").await?;
                let batch = swap("a", entry.version(), &(text(&entry) + "s"));
                store.commit(&batch, NOW).await?
            };
            added += usize::from(outcome == Outcome::Applied);
        }
        Ok(added)
    });
    let added: usize = race.await?.iter().sum();
    expect!(text(&store.entry("a").await?).len(), added, "writes kept");
    Ok(())
}
