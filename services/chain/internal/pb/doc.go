// Package pb holds a chain's facts and rows.
package pb

//go:generate protoc --go_out=paths=source_relative:. chain.proto
//go:generate protoc --go-vtproto_out=paths=source_relative,features=marshal+unmarshal+unmarshal_unsafe+size:. chain.proto
