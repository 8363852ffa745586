use core::fmt;

/// A way to compute the steps of an HMAC chain or of PBKDF2. All give the same bytes.
///
/// The fastest is chosen for you. [`Algorithm::with_path`](crate::Algorithm::with_path) picks
/// another for one algorithm, and the `upstream` feature picks [`Upstream`](Self::Upstream) for all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CodePath {
    /// The x86-64 SHA extensions, for SHA-1, SHA-224 and SHA-256. Needs the `kernels` feature.
    Kernel,
    /// Pre-padded blocks into the compression functions of `sha1` and `sha2`.
    Padded,
    /// Pre-padded words through plain integer rounds, for RIPEMD-160, and the choice for SHA-1
    /// and SHA-256 in wasm.
    Scalar,
    /// The digest's own `update` and `finalize`, for any digest.
    Generic,
    /// The `hmac` and `pbkdf2` crates, for any digest. Choose it to run none of this crate's own
    /// hashing code.
    ///
    /// The `pbkdf2` crate cannot pause. A PBKDF2 [`Derivation`](crate::Derivation) that advances
    /// in slices therefore takes each step from `hmac`, and XORs the results here.
    Upstream,
    /// AVX2 and BMI on x86-64, for SHA-384 and SHA-512. Needs the `kernels` feature.
    Avx2,
}

impl CodePath {
    /// Every path, whether or not it is available here.
    pub const ALL: &'static [Self] = &[
        Self::Kernel,
        Self::Padded,
        Self::Scalar,
        Self::Generic,
        Self::Upstream,
        Self::Avx2,
    ];
}

impl fmt::Display for CodePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Kernel => "kernel",
            Self::Padded => "padded",
            Self::Scalar => "scalar",
            Self::Generic => "generic",
            Self::Upstream => "upstream",
            Self::Avx2 => "avx2",
        })
    }
}
