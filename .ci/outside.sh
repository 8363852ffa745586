# Sourced by the scripts that use the crates as a stranger would, from projects outside the workspace.

source .ci/common.sh
# Dependencies that the workspace has built are reused, but the programs go to a folder of their own.
export CARGO_BUILD_BUILD_DIR=$target CARGO_TARGET_DIR=$target/outside

# new_project NAME: enters a new project, whose manifest is completed from standard input. `../countersign`,
# where the docs have the repository, becomes this checkout.
new_project() {
  mkdir -p "$scratch/$1/src"
  cd "$scratch/$1"
  cp "$root/Cargo.lock" .
  printf '[package]\nname = "%s"\nedition = "2024"\n[workspace]\n' "$1" >Cargo.toml
  sed "s|\"\.\./countersign/|\"$root/|" >>Cargo.toml
}

# ours CRATE...: a dependency on each, as the docs write it.
ours() {
  local crate
  for crate; do echo "$crate = { path = \"../countersign/crates/$crate\" }"; done
}

# The workspace's profiles. With them, a project shares its builds of the hashes, which are optimised.
profiles() {
  sed -n '/^\[profile\.dev\]/,/^\[profile\.release\]/p' "$root/Cargo.toml"
}

# block LANGUAGE: the first code block in that language of the Markdown on standard input.
block() {
  awk -v fence="\`\`\`$1" '$0 == fence { inside = 1; next } inside && $0 == "```" { inside = 0; fence = "\n" } inside'
}
