import { type Line, type Span, styled, textOf, widthOf } from "./text.ts";

/** A cell of a table or card. A number is aligned to the right, and a missing one is left blank. */
export type Cell = Span | number | undefined;

const gap = "  ";

/** Rows in aligned columns, under their headings. A column that is blank throughout is left out. */
export function table(headings: readonly string[], rows: readonly (readonly Cell[])[]): Line[] {
  const used = (_: unknown, column: number): boolean => rows.some((row) => row[column] !== undefined);
  return columns([headings.map((heading) => styled("dim", heading)), ...rows].map((row) => row.filter(used)));
}

/** Labelled values, indented. One that is missing is left out. */
export function card(fields: Readonly<Record<string, Cell>>): Line[] {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  return indent(columns(given.map(([label, value]) => [styled("dim", label), spanOf(value)])));
}

export function indent(lines: readonly Line[]): Line[] {
  return lines.map((line) => [gap, ...line]);
}

/** Rows in aligned columns. No line ends in padding. */
export function columns(rows: readonly (readonly Cell[])[]): Line[] {
  const width = (cell: Cell): number => widthOf(textOf(spanOf(cell)));
  const shapes = (rows[0] ?? []).map((_, column) => ({
    width: rows.reduce((widest, row) => Math.max(widest, width(row[column])), 0),
    numeric: rows.some((row) => typeof row[column] === "number"),
  }));
  return rows.map((row) => {
    const line = shapes.flatMap((shape, column) => {
      const padding = " ".repeat(shape.width - width(row[column]));
      return shape.numeric ? [padding, spanOf(row[column]), gap] : [spanOf(row[column]), padding, gap];
    });
    return line.slice(0, line.findLastIndex((span) => textOf(span).trim() !== "") + 1);
  });
}

function spanOf(cell: Cell): Span {
  return typeof cell === "number" ? String(cell) : cell ?? "";
}
