// Package pb holds the facts, rows and HTTP requests of scripts.
package pb

//go:generate protoc --go_out=paths=source_relative:. script.proto
//go:generate protoc --go-vtproto_out=paths=source_relative,features=marshal+unmarshal+unmarshal_unsafe+size:. script.proto
