// deno-lint-ignore-file no-control-regex

/** Where JSON text goes wrong, and how. */
export interface Flaw {
  readonly offset: number;
  readonly reason: string;
}

const space = /[ \t\r\n]*/y;
const plainCharacters = /[^"\\\0-\x1f]*/y;
const escape = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
const number = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const word = /true|false|null/y;

/**
 * The first flaw in JSON text, if it has one. `JSON.parse` gives a position for only some flaws, differently on each
 * runtime, and silently rounds a number such as a 64-bit id.
 */
export function findFlaw(text: string): Flaw | undefined {
  let offset = 0;
  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = offset;
    const match = pattern.exec(text)?.[0];
    offset += match?.length ?? 0;
    return match;
  };
  const takeMark = (mark: string): boolean => {
    take(space);
    return text[offset] === mark && ++offset > 0;
  };
  const expected = (what: string): Flaw => {
    const [character] = text.slice(offset, offset + 2);
    return { offset, reason: `expected ${what}, but found ${character ? JSON.stringify(character) : "the end"}` };
  };
  const restOfString = (): Flaw | undefined => {
    do take(plainCharacters); while (take(escape));
    if (text[offset] === "\\") return { offset, reason: "a backslash in a string must be written twice" };
    return text[offset] === '"' ? void offset++ : expected("the closing quote of the string");
  };
  const name = (): Flaw | undefined => {
    if (!takeMark('"')) return expected("a name in double quotes");
    return restOfString() ?? (takeMark(":") ? undefined : expected('":"'));
  };
  const scalar = (): Flaw | undefined => {
    if (takeMark('"')) return restOfString();
    const digits = take(number);
    if (digits === undefined) return take(word) ? undefined : expected("a value");
    if (isKeptExactly(digits)) return undefined;
    return { offset: offset - digits.length, reason: "the number is too large to keep exactly, so put it in quotes" };
  };

  // The closing marks that are owed. A list and not recursion, so that no nesting is too deep.
  const owed: string[] = [];
  for (;;) {
    const closing = takeMark("{") ? "}" : takeMark("[") ? "]" : undefined;
    if (closing && !takeMark(closing)) owed.push(closing);
    else {
      const flaw = closing ? undefined : scalar();
      if (flaw) return flaw;
      while (owed.length > 0 && takeMark(owed.at(-1)!)) owed.pop();
      take(space);
      if (owed.length === 0) return offset === text.length ? undefined : expected("the end");
      if (!takeMark(",")) return expected(`"," or "${owed.at(-1)}"`);
    }
    const flaw = owed.at(-1) === "}" ? name() : undefined;
    if (flaw) return flaw;
  }
}

function isKeptExactly(digits: string): boolean {
  const value = Number(digits);
  if (!Number.isFinite(value)) return false;
  return Number.isSafeInteger(value) || /[.eE]/.test(digits) || String(value) === digits;
}
