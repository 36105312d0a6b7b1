// Package pb holds the named tables' records, results and snapshots.
package pb

//go:generate protoc --go_out=paths=source_relative:. table.proto
