//! PBKDF2 into the caller's buffer, with no allocation.

use digest::{Output, OutputSizeUser};
use zeroize::Zeroize;

use crate::{
    iterate::{Lane, MAX_LANES, Run},
    mac::HmacInto,
};

/// [`pbkdf2`] for one digest.
pub(crate) type Pbkdf2 = fn(HmacInto, Run, &[u8], &[u8], u32, &mut [u8]);

/// Computes the output's blocks in groups, with one lane for each block. `iterations` is not zero.
pub(crate) fn pbkdf2<D: OutputSizeUser>(
    hmac: HmacInto,
    run: Run,
    password: &[u8],
    salt: &[u8],
    iterations: u32,
    output: &mut [u8],
) {
    let size = D::output_size();
    let mut buffers: [[Output<D>; 2]; MAX_LANES] = Default::default();
    let mut numbers = 1u32..;
    for group in output.chunks_mut(MAX_LANES * size) {
        let count = group.len().div_ceil(size);
        for ([value, sum], number) in buffers[..count].iter_mut().zip(&mut numbers) {
            hmac(password, &[salt, &number.to_be_bytes()], value);
            sum.copy_from_slice(value);
        }
        let mut lanes = buffers.each_mut().map(|[value, sum]| Lane {
            key: password,
            value,
            sum: Some(sum),
        });
        run(&mut lanes[..count], iterations - 1);
        for (block, [_, sum]) in group.chunks_mut(size).zip(&buffers) {
            block.copy_from_slice(&sum[..block.len()]);
        }
    }
    for buffer in buffers.as_flattened_mut() {
        buffer.as_mut_slice().zeroize();
    }
}
