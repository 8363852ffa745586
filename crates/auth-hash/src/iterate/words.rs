//! Lanes as words, so that keys are hashed and bytes converted once per run, not once per step.

use zeroize::Zeroize;

use super::{
    Lane, MAX_LANES,
    compress::{Compress, Word},
    pads::with_pads,
};

/// A [`Lane`] with its key absorbed. Words of `value` and `sum` past the digest mean nothing.
pub(super) struct WordLane<W: Word, const N: usize> {
    /// The states after the inner and the outer key block.
    pub(super) midstates: [[W; N]; 2],
    pub(super) value: [W; N],
    /// Kept for chains too: an XOR costs less than asking whether it is needed.
    pub(super) sum: [W; N],
}

impl<W: Word, const N: usize> WordLane<W, N> {
    #[inline(always)]
    pub(super) fn add_to_sum(&mut self, value: &[W; N]) {
        for (sum, word) in self.sum.iter_mut().zip(value) {
            *sum ^= *word;
        }
    }
}

impl<W: Word, const N: usize> Drop for WordLane<W, N> {
    fn drop(&mut self) {
        self.midstates.zeroize();
        self.value.zeroize();
        self.sum.zeroize();
    }
}

/// Lends `lanes` to `advance` as words, at most [`MAX_LANES`] at a time. Then writes the results
/// back, and wipes the words.
pub(super) fn with_words<D: Compress<N>, const N: usize>(
    lanes: &mut [Lane<'_>],
    advance: impl Fn(&mut [WordLane<D::Word, N>]),
) {
    for lanes in lanes.chunks_mut(MAX_LANES) {
        // Filled in place, since a move would leave an unwiped copy behind.
        let mut words: [_; MAX_LANES] = core::array::from_fn(|_| WordLane {
            midstates: [D::INITIAL; 2],
            value: [D::Word::default(); N],
            sum: [D::Word::default(); N],
        });
        for (words, lane) in words.iter_mut().zip(&*lanes) {
            with_pads::<D, _>(lane.key, |inner, outer| {
                D::compress(&mut words.midstates[0], inner);
                D::compress(&mut words.midstates[1], outer);
            });
            D::read(lane.value, &mut words.value);
            D::read(lane.sum.as_deref().unwrap_or_default(), &mut words.sum);
        }
        advance(&mut words[..lanes.len()]);
        for (words, lane) in words.iter().zip(lanes) {
            D::write(&words.value, lane.value);
            D::write(&words.sum, lane.sum.as_deref_mut().unwrap_or_default());
        }
    }
}
