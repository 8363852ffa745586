//! Counts equal lines, so that a flood of one refusal does not fill the log.

use std::collections::HashMap;

/// Of equal lines within a period, this many are written, and the rest are counted.
const MAX_EQUAL: u64 = 10;
/// These two bound the memory for telling equal lines.
const MAX_COMPARED: usize = 1024;
const MAX_COMPARED_LEN: usize = 1024;

/// How often each line, less its time, has come in one period.
#[derive(Default)]
pub(super) struct Repeats(HashMap<String, u64>);

impl Repeats {
    /// Counts the line, and says whether it is one too many.
    pub(super) fn is_repeat(&mut self, line: &str) -> bool {
        let text = line.split_once(' ').map_or(line, |(_, text)| text).trim();
        // A visitor could make each of the gate's lines differ in what follows.
        let request = text
            .rsplit_once(" host=")
            .filter(|_| text.starts_with("INFO gate "));
        let text = request.map_or(text, |(verdict, _)| verdict);
        // Each login that passes stays on record.
        if text.contains("outcome=passed") || text.len() > MAX_COMPARED_LEN {
            return false;
        }
        if let Some(count) = self.0.get_mut(text) {
            *count += 1;
            return *count > MAX_EQUAL;
        }
        if self.0.len() < MAX_COMPARED {
            self.0.insert(text.into(), 1);
        }
        false
    }

    pub(super) fn log_summary(self) {
        for (line, count) in self.0.into_iter().filter(|(_, count)| *count > MAX_EQUAL) {
            tracing::warn!(repeats = count - MAX_EQUAL, "more lines like: {line}");
        }
    }
}
