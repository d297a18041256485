import { DuckDBInstance } from "@duckdb/node-api";

/** Asks DuckDB, a Parquet reader that shares no code with ours. 64-bit integers come as text. */
export async function query(sql) {
  const instance = await DuckDBInstance.create(":memory:", {
    threads: "1",
    autoinstall_known_extensions: "false",
  });
  const connection = await instance.connect();
  try {
    return (await connection.runAndReadAll(sql)).getRowObjectsJson();
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

export async function metadataOf(path) {
  const [{ text }] = await query(
    `SELECT decode(value) AS text FROM parquet_kv_metadata('${path}') WHERE decode(key) = 'pulsebus'`,
  );
  return JSON.parse(text);
}
