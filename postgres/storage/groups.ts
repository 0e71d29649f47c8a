/** Items next to each other that have all but a few fields in common. */
export type Group<Item> = [first: Item, ...others: Item[]];

/**
 * Cuts a batch into groups of like items, keeping its order. Runs that were triggered or finished together mostly
 * differ in their id and one value, and sending the rest once saves both sides most of their work on a batch.
 */
export function groupsOf<Item>(items: readonly Item[], areAlike: (a: Item, b: Item) => boolean): Group<Item>[] {
  const groups: Group<Item>[] = [];
  let group: Group<Item> | undefined;
  for (const item of items) {
    if (group && areAlike(group[0], item)) group.push(item);
    else groups.push(group = [item]);
  }
  return groups;
}
