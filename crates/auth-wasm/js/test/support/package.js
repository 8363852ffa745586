// The package as a user gets it: packed, and installed in an empty project.

import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

import { target } from "./paths.js";

export const project = mkdtempSync(join(tmpdir(), "countersign-project-"));
process.on("exit", () => rmSync(project, { recursive: true, force: true }));

const npm = (...args) => execFileSync("npm", [...args, "--silent"], { cwd: project, encoding: "utf8" }).trim();
writeFileSync(join(project, "package.json"), '{"private": true, "type": "module"}');
npm("install", "--offline", "--no-audit", `./${npm("pack", join(target, "npm"))}`);

writeFileSync(join(project, "entry.js"), 'export * from "countersign";');
export const countersign = await import(pathToFileURL(join(project, "entry.js")));
