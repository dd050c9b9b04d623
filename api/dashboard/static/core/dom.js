// Every element is built here. Text only ever becomes a text node, so no name can be markup.

const shown = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `h("a.button", {href}, "Open")`. Attributes are optional; `on…` ones are listeners. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null) {
      element.setAttribute(name, value === true ? "" : value);
    }
  }
  return fill(element, rest);
}

/** Replace an element's children, leaving out the empty ones. */
export function fill(element, ...children) {
  element.replaceChildren(...shown(children));
  return element;
}

let lastId = 0;
export const newId = () => `part-${++lastId}`;

/** For the libraries that read text as HTML. */
export const escaped = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const scripts = new Map();

/** Load a library once, when it is first needed. */
export function loadScript(src) {
  const load = (resolve, reject) => {
    const onerror = () => {
      scripts.delete(src);
      reject(new Error("A drawing library could not be loaded. Check the connection."));
    };
    document.head.append(h("script", { src, onload: resolve, onerror }));
  };
  if (!scripts.has(src)) scripts.set(src, new Promise(load));
  return scripts.get(src);
}

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return fill(element, children);
}
