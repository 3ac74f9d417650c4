//! The files that jobs write.

use sqlx::Row;
use uuid::Uuid;

use super::{Result, Session, Store};
use crate::service::operation::PackedFile;
use crate::service::packed::{Packed, to_json};

impl Store {
    /// Gives a locked job its files.
    pub(super) async fn add_files(&self, transaction: &mut Session, job: Uuid, files: &[PackedFile]) -> Result<()> {
        let entries: Vec<_> = files.iter().map(|file| &file.entry).collect();
        let list = sql!(self, "UPDATE jobs SET files = $2 WHERE id = $1", job.to_string(), to_json(&entries));
        list.execute(&mut *transaction).await?;
        for file in files {
            for (number, part) in (0_i64..).zip(&file.parts) {
                let text = "INSERT INTO file_parts (job_id, name, part, content) VALUES ($1, $2, $3, $4)";
                sql!(self, text, job.to_string(), &file.entry.name, number, &part.0).execute(&mut *transaction).await?;
            }
        }
        Ok(())
    }

    /// One part of a file. The caller has made sure whose job it is.
    pub async fn file_part(&self, job: Uuid, name: &str, number: u32) -> Result<Option<Packed>> {
        let text = "SELECT content FROM file_parts WHERE job_id = $1 AND name = $2 AND part = $3";
        let row = sql!(self, text, job.to_string(), name, i64::from(number)).fetch_optional(&self.reader).await?;
        row.map(|row| row.try_get("content").map(Packed)).transpose()
    }
}
