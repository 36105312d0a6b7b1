// Package eventlog owns the formats on disk: the frame of a record, the snapshot stream, the archive of
// committed batches, the spool, and the identity of a data directory.
//
// Records are opaque bytes here. The package knows neither telephony nor Raft.
package eventlog
