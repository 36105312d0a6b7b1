package pb

//go:generate protoc --go_out=paths=source_relative:. backup.proto
