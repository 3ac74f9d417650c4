-- Jobs that do something other than check, and the files that they write.

-- The name of the job's operation, or NULL for a plain check.
ALTER TABLE jobs ADD COLUMN operation TEXT;
-- The names and sizes of its files, as JSON. NULL if it has none.
ALTER TABLE jobs ADD COLUMN files TEXT;

-- A file is stored in parts, numbered from 0, so that a server can stream it in little memory.
CREATE TABLE file_parts (
    job_id  TEXT COLLATE "C" NOT NULL REFERENCES jobs ON DELETE CASCADE,
    name    TEXT NOT NULL,
    part    BIGINT NOT NULL,
    content BYTEA NOT NULL, -- compressed with zstd
    PRIMARY KEY (job_id, name, part)
);
