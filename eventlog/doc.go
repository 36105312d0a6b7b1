// Package eventlog owns how records lie on disk: their frame, the snapshot stream, the archive of
// committed batches, and the identity of a data directory.
//
// Records are opaque bytes here. The package knows neither telephony nor Raft.
package eventlog
