//! Figures beside their peers, with a verdict for each target.

use std::fmt;

/// A measured amount.
#[derive(Clone, Copy, Debug)]
pub struct Figure {
    /// The amount.
    pub value: f64,
    /// Its unit, such as `ns`.
    pub unit: &'static str,
}

/// What a [`Row`]'s ratio must be.
#[derive(Clone, Copy, Debug)]
pub enum Target {
    /// This or more.
    AtLeast(f64),
    /// This or less.
    AtMost(f64),
    /// Anything: the row only informs.
    None,
}

/// One comparison.
#[derive(Clone, Debug)]
pub struct Row {
    /// The work measured.
    pub what: String,
    /// Our figure.
    pub ours: Figure,
    /// What it is compared with.
    pub peer: String,
    /// The peer's figure.
    pub theirs: Figure,
    /// The two figures divided, whichever way round the target is stated.
    pub ratio: f64,
    /// What the ratio must be.
    pub target: Target,
}

impl Row {
    /// A row whose ratio is ours over theirs.
    pub fn new(
        what: impl Into<String>,
        peer: impl Into<String>,
        [ours, theirs]: [f64; 2],
        unit: &'static str,
        target: Target,
    ) -> Self {
        Self {
            what: what.into(),
            ours: Figure { value: ours, unit },
            peer: peer.into(),
            theirs: Figure {
                value: theirs,
                unit,
            },
            ratio: ours / theirs,
            target,
        }
    }

    /// Makes the ratio theirs over ours, for a target such as "15 times less".
    #[must_use]
    pub fn inverted(self) -> Self {
        Self {
            ratio: self.ratio.recip(),
            ..self
        }
    }

    /// Whether the target holds. A ratio that is no finite number meets none.
    pub fn holds(&self) -> bool {
        match self.target {
            Target::AtLeast(least) => self.ratio.is_finite() && self.ratio >= least,
            Target::AtMost(most) => self.ratio.is_finite() && self.ratio <= most,
            Target::None => true,
        }
    }

    fn cells(&self) -> [String; 7] {
        let verdict = if self.holds() { "ok" } else { "MISSED" };
        let (target, verdict) = match self.target {
            Target::AtLeast(least) => (format!(">= {least:.2}"), verdict),
            Target::AtMost(most) => (format!("<= {most:.2}"), verdict),
            Target::None => (String::new(), ""),
        };
        [
            self.what.clone(),
            self.ours.to_string(),
            self.peer.clone(),
            self.theirs.to_string(),
            format!("{:.3}", self.ratio),
            target,
            verdict.to_owned(),
        ]
    }
}

/// The result of one section of the report. It prints as Markdown.
#[derive(Clone, Debug, Default)]
pub struct Table {
    /// The comparisons.
    pub rows: Vec<Row>,
    /// Targets that could not be measured, each with the reason. They count as missed.
    pub unmeasured: Vec<String>,
    /// Lines printed under the table, such as the method.
    pub notes: Vec<String>,
}

impl Table {
    /// How many targets do not hold.
    pub fn missed(&self) -> usize {
        self.rows.iter().filter(|row| !row.holds()).count() + self.unmeasured.len()
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.1} {}", self.value, self.unit)
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let header = [
            "what", "ours", "peer", "theirs", "ratio", "target", "verdict",
        ];
        let mut lines = vec![header.map(String::from)];
        lines.extend(self.rows.iter().map(Row::cells));
        let widths: [usize; 7] = std::array::from_fn(|column| {
            let cells = lines.iter().map(|line| line[column].chars().count());
            cells.max().unwrap_or(0)
        });
        lines.insert(1, widths.map(|width| "-".repeat(width)));
        for line in &lines {
            for (cell, width) in line.iter().zip(widths) {
                write!(f, "| {cell:width$} ")?;
            }
            writeln!(f, "|")?;
        }
        writeln!(f)?;
        for target in &self.unmeasured {
            writeln!(f, "NOT MEASURED: {target}")?;
        }
        self.notes.iter().try_for_each(|note| writeln!(f, "{note}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(ratio: f64, target: Target) -> Row {
        let figure = Figure {
            value: 80.0,
            unit: "ns",
        };
        Row {
            what: "work".into(),
            ours: figure,
            peer: "other".into(),
            theirs: figure,
            ratio,
            target,
        }
    }

    #[test]
    fn a_target_holds_up_to_its_edge() {
        assert!(row(1.4, Target::AtLeast(1.4)).holds());
        assert!(!row(1.399, Target::AtLeast(1.4)).holds());
        assert!(row(1.1, Target::AtMost(1.1)).holds());
        assert!(!row(1.101, Target::AtMost(1.1)).holds());
    }

    #[test]
    fn a_broken_measurement_meets_no_target() {
        for ratio in [f64::NAN, f64::INFINITY] {
            assert!(!row(ratio, Target::AtLeast(1.0)).holds());
            assert!(!row(ratio, Target::AtMost(1.0)).holds());
        }
    }

    #[test]
    fn missed_and_unmeasured_targets_are_counted_and_shown() {
        let table = Table {
            rows: vec![row(0.5, Target::AtLeast(1.0)), row(0.5, Target::None)],
            unmeasured: vec!["the limit".into()],
            notes: Vec::new(),
        };
        assert_eq!(table.missed(), 2);
        let text = table.to_string();
        assert!(text.contains("| work | 80.0 ns | other | 80.0 ns | 0.500 | >= 1.00 | MISSED  |"));
        assert!(text.contains("NOT MEASURED: the limit"));
    }
}
