/**
 * The PostgreSQL lane: runs in your own database, with workers woken by LISTEN/NOTIFY.
 *
 * @module
 */
export { postgresLane, postgresStorage } from "./lane.ts";
export type { PostgresOptions } from "./options.ts";
export {
  type MigrateOptions,
  migratePostgres,
  type MigrateResult,
  type MigrationSqlOptions,
  postgresMigrationSql,
} from "./schema/migrate.ts";
