// Package pb holds the gateway's facts, rows, external requests and external events.
package pb

//go:generate protoc --go_out=paths=source_relative:. gateway.proto
//go:generate protoc --go-vtproto_out=paths=source_relative,features=marshal+unmarshal+size:. gateway.proto
