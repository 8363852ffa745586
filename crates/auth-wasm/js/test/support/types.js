// Compares the declarations of two versions of the package. Assigning one to the other in TypeScript would not
// do: it refuses classes with private fields and every new error code, and lets a method's parameter narrow.

import { join } from "node:path";

import ts from "typescript";

/**
 * Lists what a program may rely on (`offers`), and what it must supply or handle (`demands`, each with the path of
 * its owner). A type is an "input" or an "output" of the package, or else "named": exported, and usable as either.
 */
function surface(folder) {
  const entry = join(folder, "index.d.ts");
  const program = ts.createProgram([entry], { strict: true, types: [], target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.NodeNext });
  const checker = program.getTypeChecker();
  const [offers, demands] = [new Set(), new Map()];
  const isOurs = (symbol) => symbol?.declarations?.some((node) => !program.isSourceFileDefaultLibrary(node.getSourceFile()));

  function walk(path, whole, role, parents) {
    offers.add(path);
    for (const type of whole.isUnion() ? whole.types : [whole]) {
      if (parents.includes(type)) continue;
      const below = (step, inner, innerRole = role) => walk(path + step, inner, innerRole, [...parents, type]);
      const isObject = type.flags & ts.TypeFlags.Object;
      const hasMembers = type.isIntersection() || (isObject && isOurs(type.symbol));
      const name = isObject || hasMembers ? (hasMembers ? "object" : (type.symbol?.name ?? "tuple")) : checker.typeToString(type);
      // A result may gain literals, such as error codes, but no other kind of value.
      if (role === "input" || type.isStringLiteral()) offers.add(`${path}: ${name}`);
      else if (role === "output") demands.set(`${path}: ${name}`, path);
      // The arguments of our own generic types show in their members.
      if (isObject && !hasMembers && type.objectFlags & ts.ObjectFlags.Reference) checker.getTypeArguments(type).forEach((inner, at) => below(`<${at}>`, inner));
      if (!hasMembers && !type.getCallSignatures().length && !checker.getIndexInfosOfType(type).length) continue;

      if (type.getStringIndexType()) below("[]", type.getStringIndexType());
      for (const member of hasMembers ? type.getProperties() : []) {
        const isPrivate = member.name.startsWith("#") || (member.valueDeclaration && ts.getCombinedModifierFlags(member.valueDeclaration) & ts.ModifierFlags.Private);
        if (isPrivate || member.name === "prototype") continue;
        if (role === "input" && !(member.flags & ts.SymbolFlags.Optional)) demands.set(`${path}.${member.name} is required`, path);
        below(`.${member.name}`, checker.getTypeOfSymbol(member));
      }
      for (const signature of [...type.getCallSignatures(), ...type.getConstructSignatures()]) {
        signature.parameters.forEach((parameter, at) => {
          if (role === "output" && at < signature.minArgumentCount) demands.set(`${path}(${at}) is required`, path);
          below(`(${at})`, checker.getTypeOfSymbol(parameter), { input: "output", output: "input", named: "named" }[role]);
        });
        below("()", signature.getReturnType());
      }
    }
  }

  function walkModule(prefix, module) {
    for (const exported of checker.getExportsOfModule(module)) {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      const path = prefix + exported.name;
      if (symbol.flags & ts.SymbolFlags.Module) walkModule(`${path}.`, symbol);
      else if (symbol.flags & ts.SymbolFlags.Value) walk(path, checker.getTypeOfSymbol(symbol), "output", []);
      else walk(`type ${path}`, checker.getDeclaredTypeOfSymbol(symbol), "named", []);
    }
  }

  walkModule("", checker.getSymbolAtLocation(program.getSourceFile(entry)));
  return { offers, demands };
}

/** The changes from the package in the folder `older` to that in `newer` that could stop a program from compiling. */
export function typeBreaks(older, newer) {
  const [before, now] = [surface(older), surface(newer)];
  return [
    ...[...before.offers].filter((line) => !now.offers.has(line)).map((line) => `gone: ${line}`),
    ...[...now.demands].filter(([line, owner]) => before.offers.has(owner) && !before.demands.has(line)).map(([line]) => `new: ${line}`),
  ];
}
