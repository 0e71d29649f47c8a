import { serverForFile } from "../servers/postgres.ts";
import { testConformance } from "./conformance.ts";

const server = serverForFile({ version: 15 });
testConformance("PostgreSQL 15", async () => ({ connectionString: (await server()).url }));
