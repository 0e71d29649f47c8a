import { testStatementPlans } from "./statement_cases.ts";

testStatementPlans(18);
