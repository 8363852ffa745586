//! Recognises UTF-16, which Notepad and PowerShell write.

/// The byte order of a text in UTF-16.
#[derive(Clone, Copy, Debug)]
pub enum Utf16 {
    /// The low byte comes first.
    Little,
    /// The high byte comes first.
    Big,
}

impl Utf16 {
    /// Goes by the byte-order mark. Without one, the first `sample` characters must be mostly ASCII,
    /// so that most of either the odd or the even bytes are zero.
    pub fn detect(bytes: &[u8], sample: usize) -> Option<Self> {
        let units = || bytes.chunks_exact(2).take(sample);
        let mostly_zero =
            |at: usize| 2 * units().filter(|unit| unit[at] == 0).count() > units().len();
        match (bytes, mostly_zero(0), mostly_zero(1)) {
            ([0xff, 0xfe, ..], ..) => Some(Self::Little),
            ([0xfe, 0xff, ..], ..) | (_, true, false) => Some(Self::Big),
            (_, false, true) => Some(Self::Little),
            _ => None,
        }
    }
}
