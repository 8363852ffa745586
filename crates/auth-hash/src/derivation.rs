use alloc::vec::Vec;

use crate::{Algorithm, CodePath, Error, Pbkdf2, Progress, SecretBytes, iterate::Lane};

/// The most bytes that one PBKDF2 run gives.
pub const MAX_OUTPUT_LEN: usize = 1 << 16;

pub(crate) fn check_pbkdf2(iterations: u32, length: usize) -> Result<(), Error> {
    if iterations == 0 {
        Err(Error::ZeroIterations)
    } else if !(1..=MAX_OUTPUT_LEN).contains(&length) {
        Err(Error::OutputLength)
    } else {
        Ok(())
    }
}

/// An HMAC chain or a PBKDF2 run that can be computed in slices. Drop it to stop.
///
/// ```
/// use auth_hash::{Algorithm, Derivation};
///
/// let mut run = Derivation::pbkdf2(Algorithm::SHA256, b"password", b"salt", 10_000, 32)?;
/// while !run.advance(1_000).is_complete() {
///     println!("{:.0}%", 100.0 * run.progress().fraction());
/// }
/// assert_eq!(run.finish(), Algorithm::SHA256.pbkdf2(b"password", b"salt", 10_000, 32)?);
/// # Ok::<(), auth_hash::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "a derivation computes nothing until it is advanced or finished"]
pub struct Derivation {
    algorithm: Algorithm,
    key: SecretBytes,
    /// One digest per lane.
    values: SecretBytes,
    sums: Option<SecretBytes>,
    /// PBKDF2's salt, in case the `pbkdf2` crate or the platform can do the whole run.
    salt: Option<SecretBytes>,
    length: usize,
    done: u32,
    total: u32,
}

impl Derivation {
    /// Starts an HMAC chain, and takes its first step.
    ///
    /// # Errors
    ///
    /// As [`hmac_chain`](crate::hmac_chain).
    pub fn hmac_chain(
        algorithm: Algorithm,
        key: &[u8],
        input: &[u8],
        count: u32,
    ) -> Result<Self, Error> {
        if count == 0 {
            return Err(Error::ZeroIterations);
        }
        Ok(Self {
            algorithm,
            key: key.into(),
            values: algorithm.hmac(key, &[input]),
            sums: None,
            salt: None,
            length: algorithm.output_len(),
            done: 1,
            total: count,
        })
    }

    /// Starts PBKDF2, and takes its first step.
    ///
    /// # Errors
    ///
    /// As [`pbkdf2`](crate::pbkdf2).
    pub fn pbkdf2(
        algorithm: Algorithm,
        password: &[u8],
        salt: &[u8],
        iterations: u32,
        length: usize,
    ) -> Result<Self, Error> {
        check_pbkdf2(iterations, length)?;
        let size = algorithm.output_len();
        let mut values = SecretBytes::from(alloc::vec![0; length.next_multiple_of(size)]);
        for (block, number) in values.expose_mut().chunks_mut(size).zip(1u32..) {
            block.copy_from_slice(
                algorithm
                    .hmac(password, &[salt, &number.to_be_bytes()])
                    .expose(),
            );
        }
        Ok(Self {
            algorithm,
            key: password.into(),
            sums: Some(values.clone()),
            values,
            salt: Some(salt.into()),
            length,
            done: 1,
            total: iterations,
        })
    }

    /// The steps taken so far, out of all.
    pub fn progress(&self) -> Progress {
        Progress::new(self.done.into(), self.total.into())
    }

    /// Takes up to `steps` more steps.
    pub fn advance(&mut self, steps: u32) -> Progress {
        Self::advance_together(core::slice::from_mut(self), steps);
        self.progress()
    }

    /// Takes the remaining steps and gives the result.
    pub fn finish(mut self) -> SecretBytes {
        self.advance(u32::MAX);
        self.result()
    }

    /// Takes up to `steps` more steps in each of `runs`.
    ///
    /// Runs of one algorithm are interleaved where the CPU can overlap them, which is faster than
    /// one after the other.
    pub fn advance_together(runs: &mut [Self], steps: u32) {
        for run in &mut *runs {
            run.finish_upstream(steps);
        }
        let goals: Vec<u32> = runs
            .iter()
            .map(|run| run.total.min(run.done.saturating_add(steps)))
            .collect();
        loop {
            let mut open = runs
                .iter_mut()
                .zip(&goals)
                .filter(|(run, goal)| run.done < **goal)
                .peekable();
            let Some(algorithm) = open.peek().map(|(run, _)| run.algorithm) else {
                return;
            };
            let group: Vec<_> = open
                .filter(|(run, _)| {
                    run.algorithm == algorithm && run.algorithm.path() == algorithm.path()
                })
                .collect();
            let shared = group
                .iter()
                .fold(steps, |least, (run, goal)| least.min(**goal - run.done));
            let mut lanes = Vec::new();
            for (run, _) in group {
                run.done += shared;
                lanes.extend(run.lanes());
            }
            algorithm.iterate(&mut lanes, shared);
        }
    }

    /// Finishes all of `runs`, [together](Self::advance_together).
    pub fn finish_together<const N: usize>(mut runs: [Self; N]) -> [SecretBytes; N] {
        Self::advance_together(&mut runs, u32::MAX);
        runs.map(Self::finish)
    }

    /// Like [`finish_together`](Self::finish_together), for a number of runs that is known only at run time.
    ///
    /// ```
    /// use auth_hash::{Algorithm, Derivation};
    ///
    /// let start = |salt: &str| Derivation::pbkdf2(Algorithm::SHA256, b"password", salt.as_bytes(), 1000, 32);
    /// let mut runs = "a b c".split(' ').map(start).collect::<Result<Vec<_>, _>>()?;
    /// assert_eq!(Derivation::finish_all(&mut runs)[2], start("c")?.finish());
    /// # Ok::<(), auth_hash::Error>(())
    /// ```
    pub fn finish_all(runs: &mut [Self]) -> Vec<SecretBytes> {
        Self::advance_together(runs, u32::MAX);
        runs.iter().map(Self::result).collect()
    }

    fn result(&self) -> SecretBytes {
        self.sums.as_ref().unwrap_or(&self.values).expose()[..self.length].into()
    }

    pub(crate) fn remaining(&self) -> u32 {
        self.total - self.done
    }

    /// Takes the result from `pbkdf2`. It gives `None` for a chain too.
    pub(crate) fn delegate(&mut self, pbkdf2: Pbkdf2) -> Option<()> {
        let (password, salt) = (self.key.expose(), self.salt.as_ref()?.expose());
        let key = pbkdf2(self.algorithm, password, salt, self.total, self.length)?;
        (key.expose().len() == self.length)
            .then(|| (self.sums, self.done) = (Some(key), self.total))
    }

    /// Hands the run to the `pbkdf2` crate, if it is on that path and `steps` covers all of it.
    fn finish_upstream(&mut self, steps: u32) {
        if let (Some(salt), Some(sums)) = (&self.salt, &mut self.sums)
            && self.algorithm.path() == CodePath::Upstream
            && self.done == 1
            && steps >= self.total - 1
        {
            let output = &mut sums.expose_mut()[..self.length];
            self.algorithm
                .pbkdf2_into(self.key.expose(), salt.expose(), self.total, output)
                .expect("the start checked the same arguments");
            self.done = self.total;
        }
    }

    fn lanes(&mut self) -> impl Iterator<Item = Lane<'_>> {
        let size = self.algorithm.output_len();
        let key = self.key.expose();
        let mut sums = self
            .sums
            .as_mut()
            .map(|sums| sums.expose_mut().chunks_mut(size));
        self.values
            .expose_mut()
            .chunks_mut(size)
            .map(move |value| Lane {
                key,
                value,
                sum: sums.as_mut().and_then(Iterator::next),
            })
    }
}
