// Package pb holds toll-free's facts and rows.
package pb

//go:generate protoc --go_out=paths=source_relative:. tollfree.proto
