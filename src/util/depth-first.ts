/**
 * Lists each item after those that it waits for, and otherwise in the order of `roots`. A link that would close a cycle
 * is left out, and `onCycle` is given it with the cycle's path, which follows the values and ends where it starts.
 */
export function depthFirst<T, Link extends { readonly step: T }>(
  roots: Iterable<T>,
  linksOf: (step: T) => Iterable<Link>,
  onCycle?: (path: T[], closing: Link) => void,
): T[] {
  const done = new Set<T>();
  const depths = new Map<T, number>();
  // A long chain would overflow the call stack.
  const path: { readonly step: T; readonly links: Iterator<Link, undefined> }[] = [];
  const enter = (step: T): void => {
    if (!done.has(step)) depths.set(step, path.push({ step, links: linksOf(step)[Symbol.iterator]() }) - 1);
  };
  for (const root of roots) {
    for (enter(root); path.length > 0;) {
      const { value: link } = path.at(-1)!.links.next();
      if (!link) done.add(path.pop()!.step);
      else if (done.has(link.step) || !depths.has(link.step)) enter(link.step);
      else {
        const around = path.slice(depths.get(link.step)).map(({ step }) => step);
        onCycle?.([link.step, ...around.reverse()], link);
      }
    }
  }
  return [...done];
}
