//! Takes a crate's rustdoc JSON from a release and from today, and fails if an item of the release
//! now has another signature. cargo-semver-checks counts parameters, but does not compare types.

use std::{collections::BTreeSet, env, error::Error};

use regex::Regex;

fn signatures(json: &str) -> Result<BTreeSet<String>, Box<dyn Error>> {
    let api = public_api::Builder::from_rustdoc_json(json)
        .omit_blanket_impls(true)
        .omit_auto_trait_impls(true)
        .build()?;
    // What callers cannot notice: attributes, `const`, private fields, a derive's bound on `Default`,
    // the private module that holds a type, and whether a type is written as `Self`.
    let unseen =
        Regex::new(r"#\[[^]]*\] |\bconst (fn )|\(_\)$| where \S+: core::default::Default$")?;
    let module = Regex::new(r"\b([a-z_0-9]+)::(?:[a-z_0-9]+::)+([A-Z])")?;
    let (owner, own_type) = (
        Regex::new(r"fn ([^(]+)::\w+[(<]")?,
        Regex::new(r"\bSelf\b")?,
    );
    let line = |item: &public_api::PublicItem| {
        let text = unseen.replace_all(&item.to_string(), "$1").into_owned();
        let text = module.replace_all(&text, "$1::$2");
        match owner.captures(&text) {
            Some(owner) => own_type.replace_all(&text, &owner[1]).into_owned(),
            None => text.into_owned(),
        }
    };
    // serde's traits fix these, and a derive names their type parameters in its own way.
    let serde = Regex::new(r"::(de)?serialize<")?;
    Ok(api
        .items()
        .map(line)
        .filter(|line| !serde.is_match(line))
        .collect())
}

fn main() -> Result<(), Box<dyn Error>> {
    let [_, old, new] = &env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: signatures OLD.json NEW.json".into());
    };
    let (old, new) = (signatures(old)?, signatures(new)?);
    for lost in old.difference(&new) {
        eprintln!("changed or removed: {lost}");
    }
    if old.is_empty() || !old.is_subset(&new) {
        return Err("the released signatures are not all there".into());
    }
    println!("{} signatures are as released", old.len());
    Ok(())
}
