import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../../../../..", import.meta.url));
export const target = resolve(root, process.env.CARGO_TARGET_DIR ?? "target");

/** The commit of each release, oldest first. `.ci/web` puts its programs in `released/COMMIT` under `target`. */
export const RELEASES = readFileSync(resolve(root, ".ci/releases"), "utf8").match(/^[0-9a-f]+/gm);
