//! Figures beside their peers, with a verdict for each target.

use std::fmt;

/// What ours divided by theirs must be.
#[derive(Clone, Copy, Debug)]
pub enum Target {
    /// This or more.
    AtLeast(f64),
    /// This or less.
    AtMost(f64),
    /// Theirs must be at least so many times ours.
    TimesLess(f64),
    /// Anything: the row only informs.
    None,
}

impl Target {
    /// A ratio that is zero or no finite number comes from a broken measurement, and meets no target.
    fn holds(self, ratio: f64) -> bool {
        match self {
            Self::None => true,
            _ if !ratio.is_normal() => false,
            Self::AtLeast(least) => ratio >= least,
            Self::AtMost(most) => ratio <= most,
            Self::TimesLess(times) => ratio.recip() >= times,
        }
    }
}

/// The result of one section of the report. It prints as Markdown.
#[derive(Debug, Default)]
pub struct Table {
    rows: Vec<String>,
    notes: Vec<String>,
    missed: usize,
}

impl Table {
    /// Adds a comparison of our figure with that of `peer`.
    pub fn add(&mut self, what: &str, peer: &str, figures: [f64; 2], unit: &str, target: Target) {
        let [ours, theirs] = figures;
        let (ratio, inverse) = (ours / theirs, theirs / ours);
        let holds = target.holds(ratio);
        self.missed += usize::from(!holds);
        let verdict = if holds { "ok" } else { "MISSED" };
        let target = match target {
            Target::AtLeast(least) => format!("at least {least}: {verdict}"),
            Target::AtMost(most) => format!("at most {most}: {verdict}"),
            Target::TimesLess(times) => format!("{times} times less: {verdict}"),
            Target::None => String::new(),
        };
        self.rows.push(format!(
            "| {what} | {ours:.1} {unit} | {peer} | {theirs:.1} {unit} | {ratio:.3} | {inverse:.3} | {target} |"
        ));
    }

    /// Adds a line under the table, such as the method.
    pub fn note(&mut self, text: impl Into<String>) {
        self.notes.push(text.into());
    }

    /// How many targets do not hold.
    pub fn missed(&self) -> usize {
        self.missed
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("| what | ours | peer | theirs | ours ÷ theirs | theirs ÷ ours | target |\n")?;
        f.write_str("| --- | --: | --- | --: | --: | --: | --- |\n")?;
        writeln!(f, "{}\n\n{}", self.rows.join("\n"), self.notes.join("\n"))
    }
}

#[cfg(test)]
mod tests {
    use super::{Table, Target::*};

    #[test]
    fn a_target_holds_up_to_its_edge() {
        assert!(AtLeast(1.4).holds(1.4) && !AtLeast(1.4).holds(1.399));
        assert!(AtMost(1.1).holds(1.1) && !AtMost(1.1).holds(1.101));
        assert!(TimesLess(4.0).holds(0.25) && !TimesLess(4.0).holds(0.251));
    }

    #[test]
    fn a_broken_measurement_meets_no_target() {
        for target in [AtLeast(1.0), AtMost(1.0), TimesLess(1.0)] {
            for ratio in [f64::NAN, f64::INFINITY, 0.0] {
                assert!(!target.holds(ratio));
            }
        }
    }

    #[test]
    fn missed_targets_are_counted_and_shown() {
        let mut table = Table::default();
        table.add("work", "other", [40.0, 80.0], "/s", AtLeast(1.0));
        table.add("work", "other", [40.0, 80.0], "/s", None);
        assert_eq!(table.missed(), 1);
        let row = "| work | 40.0 /s | other | 80.0 /s | 0.500 | 2.000 | at least 1: MISSED |";
        assert!(table.to_string().contains(row));
    }
}
