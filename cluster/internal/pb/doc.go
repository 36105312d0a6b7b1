// Package pb holds the formats of the log, of snapshots and of the messages between nodes.
package pb

//go:generate protoc --go_out=paths=source_relative:. log.proto packed.proto bus.proto registry.proto membership.proto trace.proto
//go:generate protoc --go-vtproto_out=paths=source_relative,features=marshal+unmarshal+unmarshal_unsafe+size:. log.proto packed.proto bus.proto
