import { serverForFile } from "../servers/postgres.ts";
import { isNoFurtherSeed, testConformance } from "./conformance.ts";

const server = serverForFile({ version: 18 });
testConformance("PostgreSQL 18", async () => ({ connectionString: (await server()).url }), isNoFurtherSeed);
