//! Finds the names that a file repeats.

use countersign_service::Name;

use crate::report::Remark;

#[derive(Default)]
pub(super) struct Claims {
    /// Every name, also of rows that turned out to be bad, in one text: a set would take 100 bytes each.
    names: String,
    claims: Vec<Claim>,
}

/// Where a name is in `names`, and its line. Small, since there may be millions.
struct Claim {
    start: usize,
    len: u32,
    line: u32,
}

impl Claims {
    pub(super) fn push(&mut self, line: usize, name: &Name) {
        self.claims.push(Claim {
            start: self.names.len(),
            len: name.as_str().len() as u32,
            line: line as u32,
        });
        self.names.push_str(name.as_str());
    }

    /// Reports each exact repeat, and gives the names that come in several spellings, with the line of each.
    pub(super) fn sort(mut self, mut report: impl FnMut(Remark)) -> Vec<Vec<(usize, String)>> {
        let name = |claim: &Claim| &self.names[claim.start..][..claim.len as usize];
        let compare = |a: &Claim, b: &Claim| Name::compare(name(a), name(b));
        (self.claims).sort_unstable_by(|a, b| {
            compare(a, b).then_with(|| (name(a), a.line).cmp(&(name(b), b.line)))
        });
        let mut clashes = Vec::new();
        for alike in self
            .claims
            .chunk_by(|a, b| compare(a, b).is_eq())
            .filter(|alike| alike.len() > 1)
        {
            let mut spellings = Vec::new();
            for same in alike.chunk_by(|a, b| name(a) == name(b)) {
                let (name, first) = (name(&same[0]), same[0].line as usize);
                for repeat in &same[1..] {
                    let text = format!("the name {name:?} is repeated from line {first}");
                    report(Remark::at(repeat.line as usize, text));
                }
                spellings.push((first, name.to_owned()));
            }
            spellings.sort_unstable();
            clashes.extend(Some(spellings).filter(|spellings| spellings.len() > 1));
        }
        clashes
    }
}
