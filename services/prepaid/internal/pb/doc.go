// Package pb holds prepaid's facts, rows and requests.
package pb

//go:generate protoc --go_out=paths=source_relative:. prepaid.proto
//go:generate protoc --go-vtproto_out=paths=source_relative,features=marshal+unmarshal+unmarshal_unsafe+size:. prepaid.proto
