package capture

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/klauspost/compress/zstd"
)

const (
	maxUnpacked   = 1 << 30
	maxNesting    = 3
	maxZipArchive = 128 << 20 // its directory is at its end, so it is held in memory
	maxZstdWindow = 128 << 20
)

// packing is a compression or archive format. One that is not read has advice instead.
type packing struct {
	name   string
	magic  string
	open   func(io.Reader) (io.Reader, error)
	advice string
}

var packings = []packing{
	{name: "gzip", magic: "\x1f\x8b", open: func(in io.Reader) (io.Reader, error) { return gzip.NewReader(in) }},
	{name: "bzip2", magic: "BZh", open: func(in io.Reader) (io.Reader, error) { return bzip2.NewReader(in), nil }},
	{name: "zstd", magic: "\x28\xb5\x2f\xfd", open: openZstd},
	{name: "zstd", magic: "\x50\x2a\x4d\x18", open: openZstd}, // pzstd starts with a skippable frame
	{name: "zip", magic: "PK\x03\x04", open: openZip},
	{name: "xz", magic: "\xfd7zX", advice: "unpack it with xz -d"},
	{name: "LZ4", magic: "\x04\x22\x4d\x18", advice: "unpack it with lz4 -d"},
	{name: "compress (.Z)", magic: "\x1f\x9d", advice: "unpack it with gzip -d"},
	{name: "7-Zip", magic: "7z\xbc\xaf", advice: "extract the capture first"},
	{name: "RAR", magic: "Rar!", advice: "extract the capture first"},
}

// Unpack returns the content of a file, which may be compressed. Reading it fails at the limit of its unpacked size.
func Unpack(file io.Reader) (*bufio.Reader, error) { return unpack(file, maxUnpacked) }

func unpack(file io.Reader, limit int64) (*bufio.Reader, error) {
	for depth := 0; ; depth++ {
		in := bufio.NewReader(file)
		at := slices.IndexFunc(packings, func(p packing) bool { return hasMagic(in, 0, p.magic) })
		if at < 0 {
			return in, nil
		}
		p := packings[at]
		switch {
		case p.open == nil:
			return nil, fmt.Errorf("the file is packed with %s, which is not read; %s", p.name, p.advice)
		case depth == maxNesting:
			return nil, fmt.Errorf("the file is packed more than %d times over; unpack it first", maxNesting)
		}
		plain, err := p.open(in)
		if err != nil {
			return nil, fmt.Errorf("the %s file cannot be read: %w", p.name, err)
		}
		file = &limitedReader{in: plain, left: limit, over: fmt.Errorf("the %s file unpacks to more than %d MiB; unpack it first", p.name, limit>>20)}
	}
}

// hasMagic waits for no more bytes than it needs, since a capture may be live.
func hasMagic(in *bufio.Reader, offset int, magic string) bool {
	start, _ := in.Peek(offset + len(magic))
	return len(start) > offset && string(start[offset:]) == magic
}

func openZstd(in io.Reader) (io.Reader, error) {
	// With a concurrency of 1 the decoder starts no goroutine, and needs no Close.
	return zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
}

func openZip(in io.Reader) (io.Reader, error) {
	over := fmt.Errorf("it is over the limit of %d MiB; extract the capture first", maxZipArchive>>20)
	all, err := io.ReadAll(&limitedReader{in: in, left: maxZipArchive, over: over})
	if err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(bytes.NewReader(all), int64(len(all)))
	if err != nil {
		return nil, err
	}
	files := slices.DeleteFunc(archive.File, func(f *zip.File) bool {
		return f.FileInfo().IsDir() || strings.HasPrefix(f.Name, "__MACOSX/")
	})
	const encrypted = 1
	switch {
	case len(files) != 1:
		return nil, fmt.Errorf("it holds %d files; extract the one to read", len(files))
	case files[0].Flags&encrypted != 0:
		return nil, fmt.Errorf("%q is encrypted; extract it first", files[0].Name)
	}
	return files[0].Open()
}

// limitedReader fails with its own error where io.LimitedReader would only end.
type limitedReader struct {
	in   io.Reader
	left int64
	over error
	err  error // the first, which a bufio.Reader would report only once
}

func (l *limitedReader) Read(p []byte) (int, error) {
	if l.err != nil {
		return 0, l.err
	}
	n, err := l.in.Read(p[:min(int64(len(p)), l.left+1)])
	if int64(n) > l.left {
		n, err = int(l.left), l.over
	}
	l.left -= int64(n)
	l.err = err
	return n, err
}
