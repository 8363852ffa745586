import { resolve } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../../../../..", import.meta.url));
export const target = resolve(root, process.env.CARGO_TARGET_DIR ?? "target");

/** The server under test. `.ci/web` names the archive's. */
export const binary = process.env.COUNTERSIGN_TEST_BINARY ?? resolve(target, "debug/countersign");
