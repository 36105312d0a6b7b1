// Package packed tells compressed files and archives by their first bytes, and limits what is read from them.
package packed

import (
	"bufio"
	"compress/bzip2"
	"compress/gzip"
	"io"

	"github.com/klauspost/compress/zstd"
)

const maxZstdWindow = 128 << 20

// Format is a kind of compression or archive.
type Format struct {
	Name string
	// Open returns the content of a compressed stream. It is nil for an archive, and for a format that is not read.
	Open func(io.Reader) (io.Reader, error)
	// Advice says how to unpack a format that is not read.
	Advice string

	magics []string
}

// The formats that tables come in too.
var (
	Gzip = &Format{Name: "gzip", magics: []string{"\x1f\x8b"}, Open: func(in io.Reader) (io.Reader, error) { return gzip.NewReader(in) }}
	Zip  = &Format{Name: "zip", magics: []string{"PK\x03\x04", "PK\x05\x06"}} // the second is an empty archive
)

var formats = []*Format{
	Gzip, Zip,
	{Name: "bzip2", magics: []string{"BZh"}, Open: func(in io.Reader) (io.Reader, error) { return bzip2.NewReader(in), nil }},
	{Name: "zstd", magics: []string{"\x28\xb5\x2f\xfd", "\x50\x2a\x4d\x18"}, Open: openZstd}, // pzstd starts with a skippable frame
	{Name: "xz", magics: []string{"\xfd7zX"}, Advice: "unpack it with xz -d"},
	{Name: "LZ4", magics: []string{"\x04\x22\x4d\x18"}, Advice: "unpack it with lz4 -d"},
	{Name: "compress (.Z)", magics: []string{"\x1f\x9d"}, Advice: "unpack it with gzip -d"},
	{Name: "7-Zip", magics: []string{"7z\xbc\xaf"}, Advice: "extract it first"},
	{Name: "RAR", magics: []string{"Rar!"}, Advice: "extract it first"},
}

// Detect returns the format of a stream, or nil if it is not packed. It consumes nothing.
func Detect(in *bufio.Reader) *Format {
	for _, f := range formats {
		for _, magic := range f.magics {
			if HasMagic(in, 0, magic) {
				return f
			}
		}
	}
	return nil
}

// HasMagic waits for no more bytes than it needs, since a capture may be live.
func HasMagic(in *bufio.Reader, offset int, magic string) bool {
	start, _ := in.Peek(offset + len(magic))
	return len(start) > offset && string(start[offset:]) == magic
}

func openZstd(in io.Reader) (io.Reader, error) {
	// With a concurrency of 1 the decoder starts no goroutine, and needs no Close.
	return zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
}
