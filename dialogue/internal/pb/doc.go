// Package pb holds the stored form of a dialogue.
package pb

//go:generate protoc --go_out=paths=source_relative:. state.proto
//go:generate protoc --go-vtproto_out=paths=source_relative,features=marshal+unmarshal+size+pool,pool=scpnode/dialogue/internal/pb.State,pool=scpnode/dialogue/internal/pb.Transaction,pool=scpnode/dialogue/internal/pb.Charging:. state.proto
