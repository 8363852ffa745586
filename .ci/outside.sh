# Sourced by the scripts that use the crates as a stranger would, from projects outside the workspace.

source .ci/common.sh
# Dependencies that the workspace has built are reused, but the programs go to a folder of their own.
export CARGO_BUILD_BUILD_DIR=$target CARGO_TARGET_DIR=$target/outside

# new_project NAME: enters a new project, whose manifest is completed from standard input. A dependency
# on one of our crates gets the one in this checkout.
new_project() {
    mkdir -p "$scratch/$1/src"
    cd "$scratch/$1"
    cp "$root/Cargo.lock" .
    local crate
    {
        printf '[package]\nname = "%s"\nedition = "2024"\n[workspace]\n[profile.dev]\ndebug = false\n' "$1"
        cat
    } >Cargo.toml
    for crate in "$root"/crates/*; do
        sed -i -E "s|^(${crate##*/}) = (\"[^\"]*\")|\1 = { version = \2 }|
                   s|^(${crate##*/}) = \{|\1 = { path = '$crate',|" Cargo.toml
    done
}

# block LANGUAGE: the first code block in that language of the Markdown on standard input.
block() {
    awk -v fence="\`\`\`$1" '$0 == fence { inside = 1; next } inside && $0 == "```" { inside = 0; fence = "\n" } inside'
}
