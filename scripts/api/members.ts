// The members of a declared type, with those that it gets from other types.
import type { Declaration, DeclarationFile } from "./declarations.js";

export interface Member {
  readonly file: DeclarationFile;
  readonly node;
}

/** A type whose members are described elsewhere. */
export interface Base {
  readonly declaration: Declaration;
  readonly except: readonly string[];
}

/** The members that a user fills in or reads. Those of a nested object are left to the comment on its field. */
export function membersOf(node) {
  return partsOf(node).filter(({ key }) => key);
}

/** The members that are written out in `node`, and its references to other types. */
function partsOf(node) {
  // A mapped type computes its members, perhaps from itself.
  if (!node || node.type === "TSMappedType") return [];
  if (node.type === "TSTypeReference") return [node];
  if (node.type === "TSTypeLiteral") return node.members;
  if (node.type === "TSInterfaceDeclaration") return [...node.body.body, ...node.extends];
  if (node.type === "ClassDeclaration") return node.body.body;
  if (node.type === "TSConditionalType") return [node.trueType, node.falseType].flatMap(partsOf);
  if (node.type === "TSDeclareFunction") return node.params.flatMap(partsOf);
  return (node.types ?? [node.typeAnnotation]).flatMap(partsOf);
}

const nameOf = (reference) => (reference.typeName ?? reference.expression)?.name;
const keysIn = (union) => (union.types ?? [union]).map(({ literal }) => literal?.value);

/** Members of a type that `isListed` are left to it, unless only some are picked. */
export function shapeOf(
  { file, statements }: Declaration,
  isListed: (declaration: Declaration) => boolean,
): { members: Member[]; bases: Base[] } {
  const members: Member[] = [];
  const bases: Base[] = [];
  for (const part of statements.flatMap(({ node }) => partsOf(node))) {
    if (part.key) members.push({ file, node: part });
    const name = nameOf(part);
    const [whole, keys] = name === "Pick" || name === "Omit" ? part.typeArguments.params : [part];
    const declaration = name && file.find(nameOf(whole));
    if (!declaration) continue;
    const named = keys ? keysIn(keys) : [];
    if (name !== "Pick" && isListed(declaration)) {
      bases.push({ declaration, except: named });
      continue;
    }
    const inner = shapeOf(declaration, name === "Pick" ? () => false : isListed);
    members.push(...inner.members.filter(({ node }) => named.includes(node.key.name) === (name === "Pick")));
    bases.push(...inner.bases);
  }
  return { members, bases };
}
