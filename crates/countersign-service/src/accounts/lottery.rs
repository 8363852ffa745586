//! A weighted draw that gives few seeds another winner when the weights shift (rendezvous hashing).

use auth_hash::Algorithm;

use crate::records::secret::first_word;

#[derive(Debug)]
pub(crate) struct Lottery<T>(Vec<(u64, f64, T)>);

impl<T> Default for Lottery<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Lottery<T> {
    /// `label` must be the same for the same prize in every lottery.
    pub(crate) fn add(&mut self, label: &str, weight: u64, prize: T) {
        let id = first_word(Algorithm::SHA256.digest(&[label.as_bytes()]).expose());
        self.0.push((id, weight as f64, prize));
    }

    /// `seed` is secret, and is computed only if there is a choice.
    pub(crate) fn draw(&self, seed: impl FnOnce() -> u64) -> Option<&T> {
        let seed = if self.0.len() > 1 { seed() } else { 0 };
        // Each prize arrives after an exponential wait at the rate of its weight, and the first wins.
        let waits = self
            .0
            .iter()
            .map(|(id, weight, prize)| (-uniform(seed ^ id).ln() / weight, prize));
        waits
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, prize)| prize)
    }
}

/// A number between 0 and 1, by the mixing steps of SplitMix64.
fn uniform(mut word: u64) -> f64 {
    word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    (((word ^ word >> 31) >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn winners(weights: [u64; 3]) -> Vec<usize> {
        let mut lottery = Lottery::default();
        for (prize, weight) in weights.into_iter().enumerate() {
            lottery.add(&prize.to_string(), weight, prize);
        }
        (0..10_000)
            .map(|seed| *lottery.draw(|| seed).unwrap())
            .collect()
    }

    #[test]
    fn prizes_come_in_proportion_and_move_only_to_one_that_has_grown() {
        let (before, after) = (winners([700, 200, 100]), winners([700, 200, 110]));
        for (prize, expected) in [7000, 2000, 1000].into_iter().enumerate() {
            assert!(
                before
                    .iter()
                    .filter(|&&won| won == prize)
                    .count()
                    .abs_diff(expected)
                    < 150
            );
        }
        let moved: Vec<_> = before.iter().zip(&after).filter(|(a, b)| a != b).collect();
        assert!((50..130).contains(&moved.len()) && moved.iter().all(|(_, to)| **to == 2));
    }
}
