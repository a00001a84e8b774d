export type Child = Node | string | false | undefined;

/** A strict Content-Security-Policy refuses `style` as an attribute, and allows it as a property. */
function setAttribute(element: HTMLElement, name: string, value: string): void {
  if (name === "style") element.style.cssText = value;
  else element.setAttribute(name, value);
}

/** An element. A string among the children is always text: no part of the page is made from markup. */
export function el<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Readonly<Record<string, string>> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) setAttribute(element, name, value);
  for (const child of children) if (child) element.append(child);
  return element;
}

export function button(label: string, act: () => void, attributes: Record<string, string> = {}): HTMLButtonElement {
  const element = el("button", { type: "button", ...attributes }, label);
  element.onclick = act;
  return element;
}

/** Gives `parent` these children, and moves none that is in its place: a move loses focus and scrolling. */
export function arrange(parent: Element, children: readonly Node[]): void {
  const kept = new Set(children);
  for (const child of Array.from(parent.childNodes)) if (!kept.has(child)) child.remove();
  let next = parent.firstChild;
  for (const child of children) {
    if (child === next) next = next.nextSibling;
    else parent.insertBefore(child, next);
  }
}

/**
 * Gives `parent` the look of these children, but keeps its nodes, and so the reader's focus, selection and open details.
 * Nodes are matched by `data-key`, or else in order. Of listeners, only `onclick` and `onkeydown` are carried over.
 */
export function patch(parent: Element, ...children: Child[]): void {
  const keyOf = (node: Node): string => `${node.nodeName} ${(node as HTMLElement).dataset?.key ?? ""}`;
  const unused = new Map<string, Node[]>();
  for (const node of parent.childNodes) {
    if (!unused.has(keyOf(node))) unused.set(keyOf(node), []);
    unused.get(keyOf(node))!.push(node);
  }
  const nodes = children.flatMap((child) => {
    if (!child) return [];
    const fresh = typeof child === "string" ? new Text(child) : child;
    const old = unused.get(keyOf(fresh))?.shift();
    if (old instanceof Element) patchElement(old as HTMLElement, fresh as HTMLElement);
    else if (old && old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return old ?? fresh;
  });
  arrange(parent, nodes);
}

function patchElement(old: HTMLElement, fresh: HTMLElement): void {
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else setAttribute(old, name, value);
  }
  [old.onclick, old.onkeydown] = [fresh.onclick, fresh.onkeydown];
  if (old instanceof HTMLInputElement) old.checked = (fresh as HTMLInputElement).checked;
  patch(old, ...fresh.childNodes);
}

const OPEN = CSS.supports("selector(:open)") ? ":open" : ":focus";
const isOpen = (one: Element): boolean => one.querySelector(OPEN) !== null;

/** Replacing a list would close it while it is open, so that waits for a later call. */
export function setPickers(tools: HTMLElement, pickers: readonly HTMLElement[]): void {
  const textOf = (one: Element): string => one.textContent + one.querySelector("select")!.selectedIndex;
  const old = [...tools.children];
  const isKept = (i: number): boolean =>
    old.length === pickers.length && (textOf(old[i]!) === textOf(pickers[i]!) || isOpen(old[i]!));
  arrange(
    tools,
    pickers.map((one, i) => (isKept(i) ? old[i]! : one)),
  );
}

/** A list to choose from, which reports the position of the choice. */
export function picker(
  label: string,
  options: readonly string[],
  chosen: number,
  pick: (i: number) => void,
): HTMLElement {
  const select = el("select", { "aria-label": label }, ...options.map((text) => el("option", {}, text)));
  select.selectedIndex = chosen;
  select.addEventListener("change", () => pick(select.selectedIndex));
  return el("label", { class: "picker" }, label, select);
}

export function section(id: string, heading: string, tools: Child[], ...content: Child[]): HTMLElement {
  const head = el("div", { class: "head" }, el("h2", {}, heading), el("div", { class: "tools" }, ...tools));
  return el("section", { id, "aria-label": heading }, head, ...content);
}

/** A term of a `<dl>`, with a large value and small details. */
export function figure(label: string, value: string, ...details: Child[]): HTMLElement {
  return el("div", {}, el("dt", {}, label), el("dd", {}, value, el("small", {}, ...details)));
}

/** `color` names a custom property, and `shape` a class. */
export function key(label: string, color: string, shape = ""): HTMLElement {
  return el("span", { class: "key" }, el("i", { class: shape, style: `--key: var(--${color})` }), label);
}

const tip = el("div", { class: "tip", role: "tooltip", hidden: "" });

export function hideTip(): void {
  tip.hidden = true;
}

/** The first line is the heading. */
export function showTip({ clientX: x, clientY: y }: MouseEvent, [heading, ...lines]: readonly string[]): void {
  tip.replaceChildren(el("b", {}, heading), ...lines.map((line) => el("div", {}, line)));
  tip.hidden = false;
  document.body.append(tip);
  const { offsetWidth: width, offsetHeight: height } = tip;
  tip.style.left = `${Math.max(4, Math.min(x + 14, document.documentElement.clientWidth - width - 4))}px`;
  tip.style.top = `${Math.max(4, y + height + 20 > innerHeight ? y - height - 10 : y + 16)}px`;
}
