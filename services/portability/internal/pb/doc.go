// Package pb holds the portability table's records, results and snapshots.
package pb

//go:generate protoc --go_out=paths=source_relative:. portability.proto
