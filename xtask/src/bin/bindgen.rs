//! Runs wasm-bindgen: `bindgen INPUT.wasm DIR` writes `wasm.js` and `wasm_bg.wasm` into `DIR`.

use anyhow::{Result, bail};
use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<()> {
    let args: Vec<_> = std::env::args_os().skip(1).collect();
    let [input, dir] = &args[..] else {
        bail!("usage: bindgen INPUT.wasm DIR");
    };
    Bindgen::new()
        .input_path(input)
        .out_name("wasm")
        .web(true)?
        .omit_default_module_path(true)
        .remove_name_section(true)
        .remove_producers_section(true)
        .generate(dir)
}
