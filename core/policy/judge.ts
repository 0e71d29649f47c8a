import { lentRule } from "../authoring/borrowed_policies.ts";
import type { Caller } from "../authoring/caller.ts";
import { type PolicyAction, refuseAll, type Rule, type Verdict } from "../authoring/policy.ts";
import type { Filter } from "../contracts/filter.ts";
import type { RunRecord } from "../contracts/records.ts";
import { looksEncrypted, mayMeet, mustMeet, subjectsOf, withoutUnreadable } from "../encryption/filters.ts";
import type { Engine } from "../engine/engine.ts";
import { allOf, always, anyOf, byTask, constant, never, notOf } from "../filter/combine.ts";
import { linkedId, matchesFilter } from "../filter/evaluate.ts";
import { presentRun } from "../lifecycle/present.ts";
import { isEncrypted } from "../values/encrypted.ts";
import { show } from "../values/text.ts";
import type { Reach } from "./reach.ts";

/** What a policy comes to for one caller: the runs that it admits, and those among them that it `ALLOW`s. */
export interface Ruling {
  readonly admitted: Filter;
  readonly allowed: Filter;
}

/** What is asked of a policy. */
export interface Question {
  readonly action: PolicyAction;
  /** With a run, every condition is tested at once, so a ruling is made of constants. */
  readonly run?: RunRecord;
  /** Without one, which way to err on a custom policy that needs it: admit too many runs, or too few. */
  readonly err?: "admitting" | "refusing";
}

interface Place extends Question {
  /** Within an odd number of `not`s, where refusing the caller in the end takes admitting it here. */
  readonly negated?: boolean;
  /** Within the policy of a linked run. */
  readonly hopped?: boolean;
}

type RuleOf<Type> = Extract<Rule, { type: Type }>;

const verdicts = new Map<unknown, Verdict>([
  ...(["ALLOW", "DENY", "PASS"] as const).map((verdict) => [verdict, verdict] as const),
  [true, "PASS"],
  [false, "DENY"],
]);

/** Applies policies to one caller, for one call. A custom policy that does not see runs is asked once. */
export class Judge {
  /** Whether a ruling had to err, so that the runs which it admits must each be judged again. */
  hasErred = false;
  #asked: Map<Rule, Promise<Verdict | undefined>> | undefined;

  constructor(readonly engine: Engine, readonly reach: Reach, readonly caller: Caller, readonly internal: boolean) {}

  /** The policy of a task. */
  ruleOf(taskId: string): Rule {
    return this.reach.reachable.get(taskId) ?? refuseAll;
  }

  /** What a policy says of one run. The default is that of the run's task. */
  async verdict(action: PolicyAction, run: RunRecord, rule: Rule = this.ruleOf(run.taskId)): Promise<Verdict> {
    const { admitted, allowed } = await this.#reduce(rule, { action, run });
    return admitted !== always ? "DENY" : allowed === always ? "ALLOW" : "PASS";
  }

  /** What a policy says of runs in general. */
  ruling(rule: Rule, question: Question): Promise<Ruling> {
    return this.#reduce(rule, question);
  }

  async #reduce(rule: Rule, at: Place): Promise<Ruling> {
    const { id } = this.caller;
    const test = (filter: Filter): Filter => this.#test(filter, at);
    const each = (rules: readonly Rule[]): Promise<Ruling[]> => Promise.all(rules.map((one) => this.#reduce(one, at)));
    switch (rule.type) {
      case "caller":
        return passing(constant(rule.test(this.caller, this.internal)));
      case "run":
        return passing(id === undefined ? never : test(rule.filter(id)));
      case "and": {
        const members = await each(rule.rules);
        const admitted = allOf(members.map(({ admitted }) => admitted));
        return { admitted, allowed: allOf([admitted, anyOf(members.map(({ allowed }) => allowed))]) };
      }
      case "or": {
        const members = await each(rule.rules);
        return both((side) => anyOf(members.map((member) => member[side])));
      }
      case "not":
        return passing(notOf((await this.#reduce(rule.rule, { ...at, negated: !at.negated })).admitted));
      case "if": {
        const [met, unmet] = await each(rule.rules) as [Ruling, Ruling];
        const [meets, fails] = [test(rule.filter), test(notOf(rule.filter))];
        return both((side) => anyOf([allOf([meets, met[side]]), allOf([fails, unmet[side]])]));
      }
      case "on":
        return await this.#reduce(rule.rules[at.action], at);
      case "borrowed":
        return await this.#reduce(lentRule(rule, this.reach.known), { ...at, action: rule.action });
      case "linked":
        return at.hopped ? refusing(at) : await this.#linked(rule, { ...at, action: rule.action, hopped: true });
      case "custom":
        return await this.#custom(rule, at);
    }
  }

  /** A condition on runs. No store can test an encrypted value, and one that cannot be decrypted counts against the caller. */
  #test(filter: Filter, at: Place): Filter {
    const { run, negated = false } = at;
    if (run) return constant(matchesFilter(withoutUnreadable(filter, run, negated), run));
    if (subjectsOf(filter).length === 0) return filter;
    return this.#takesEncrypted(at) ? mayMeet(filter) : mustMeet(filter);
  }

  /** Whether a run whose value is encrypted passes a test at this place. With keys, it can be judged once it is read. */
  #takesEncrypted({ err, negated = false }: Place): boolean {
    if (err !== "admitting" || !this.engine.store.keyring) return negated;
    this.hasErred = true;
    return !negated;
  }

  async #linked({ link }: RuleOf<"linked">, at: Place): Promise<Ruling> {
    const { known } = this.reach;
    const isInPayload = typeof link !== "string";
    if (at.run) {
      if (isInPayload && isEncrypted(at.run.payload)) return refusing(at);
      const id = linkedId(at.run, link);
      const run = id === undefined ? undefined : await this.engine.store.getRun(id, this.engine.meter);
      return await this.#reduce((run && known.get(run.taskId)) ?? refuseAll, { ...at, run });
    }
    const rulings: [string, Ruling][] = [];
    for (const [taskId, rule] of known) rulings.push([taskId, await this.#reduce(rule, at)]);
    return both((side) => {
      const filter = byTask(new Map(rulings.map(([taskId, ruling]) => [taskId, ruling[side]])));
      if (filter === never) return never;
      const unseen = isInPayload && this.#takesEncrypted(at) ? looksEncrypted(["payload"]) : never;
      return anyOf([{ type: "linked", link, filter }, unseen]);
    });
  }

  async #custom(rule: RuleOf<"custom">, at: Place): Promise<Ruling> {
    if (rule.seesRun && !at.run) {
      this.hasErred = true;
      return at.err === "admitting" ? passing(constant(!at.negated)) : refusing(at);
    }
    if (rule.seesRun && (isEncrypted(at.run!.payload) || isEncrypted(at.run!.state.output))) return refusing(at);
    const asked = this.#asked ??= new Map();
    if (rule.seesRun || !asked.has(rule)) asked.set(rule, this.#ask(rule, rule.seesRun ? at.run : undefined));
    const verdict = await asked.get(rule);
    if (verdict === undefined) return refusing(at);
    return { admitted: constant(verdict !== "DENY"), allowed: constant(verdict === "ALLOW") };
  }

  async #ask({ name, decide }: RuleOf<"custom">, run: RunRecord | undefined): Promise<Verdict | undefined> {
    const { environment, logger } = this.engine;
    try {
      const answer = await decide(this.caller, run && presentRun(run, environment));
      if (verdicts.has(answer)) return verdicts.get(answer);
      logger.error({ policy: name, answer: show(answer) }, "A policy gave no verdict, so it refuses.");
    } catch (error) {
      logger.error({ policy: name, error }, "A policy threw, so it refuses.");
    }
    return undefined;
  }
}

function passing(admitted: Filter): Ruling {
  return { admitted, allowed: never };
}

/** What counts against the caller at this place. A policy that cannot answer must not admit anyone through a `not`. */
function refusing({ negated = false }: Place): Ruling {
  return passing(constant(negated));
}

function both(make: (side: keyof Ruling) => Filter): Ruling {
  return { admitted: make("admitted"), allowed: make("allowed") };
}
