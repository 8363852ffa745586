import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";

import { root } from "./paths.js";

const dir = join(root, "test-vectors");

/** Every case of every set. */
export const cases = readdirSync(dir, { recursive: true })
  .filter((file) => file.endsWith(".json"))
  .flatMap((file) => JSON.parse(readFileSync(join(dir, file))).cases);

export const optionsOf = (input) => ({
  algorithm: input.alg,
  newPassword: input.new_password,
  jsonTokens: input.json_tokens,
  limits: { floors: input.floors },
});
