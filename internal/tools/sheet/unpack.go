package sheet

import (
	"archive/zip"
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"scpnode/internal/tools/packed"
)

const (
	maxUnpackedBytes = 4 << 30
	// Beyond anyRatioBytes, a file unpacks to at most maxRatio times its size. No real table comes near that.
	maxRatio      = 200
	anyRatioBytes = 64 << 20
	maxZipFiles   = 1000
)

// table is a CSV file or a sheet.
type table struct {
	name   string // within a workbook or an archive
	hidden bool
	open   func() (source, error)
}

// unpack tells a file's format by its first bytes, and returns the tables in it.
func unpack(in io.Reader, limit int64) ([]table, error) {
	read := &counter{in: in}
	buffered := bufio.NewReaderSize(read, bufferBytes)
	if _, err := buffered.Peek(1); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	var text io.Reader = buffered
	switch packed.Detect(buffered) {
	case packed.Zip:
		return unzip(in, buffered, limit)
	case packed.Gzip:
		unpacked, err := packed.Gzip.Open(buffered)
		if err != nil {
			return nil, cannotUnpack(err)
		}
		text = &gzipText{unpacked: counter{in: unpacker{unpacked}}, packed: read, limit: limit}
	}
	return []table{{open: func() (source, error) { return openCSV(text) }}}, nil
}

func unzip(file, stream io.Reader, limit int64) ([]table, error) {
	at, size, err := packed.Seekable(file, stream)
	if err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(at, size)
	if err != nil {
		return nil, cannotUnpack(err)
	}
	if err := checkArchive(archive, size, limit); err != nil {
		return nil, err
	}
	files, err := packed.Files(archive)
	if err != nil {
		return nil, err
	}
	var tables []table
	for _, f := range files {
		switch strings.ToLower(f.Name) {
		case "[content_types].xml", workbookPart:
			return openWorkbook(archive, unpackedLimit(size, limit))
		case "meta-inf/manifest.xml":
			return nil, errors.New("this is an OpenDocument file; save the sheet as .xlsx or CSV")
		}
		tables = append(tables, table{name: f.Name, open: func() (source, error) {
			text, err := openZipped(f)
			if err != nil {
				return nil, err
			}
			return openCSV(text)
		}})
	}
	return tables, nil
}

// checkArchive goes by the sizes in the index. archive/zip fails a file that turns out to be larger.
func checkArchive(archive *zip.Reader, size, limit int64) error {
	if len(archive.File) > maxZipFiles {
		return fmt.Errorf("it holds over the limit of %d files", maxZipFiles)
	}
	var total int64
	for _, f := range archive.File {
		total += int64(min(f.UncompressedSize64, maxUnpackedBytes+1))
	}
	return checkUnpacked(total, size, limit)
}

func unpackedLimit(packed, limit int64) int64 {
	return min(limit, max(anyRatioBytes, maxRatio*packed))
}

func checkUnpacked(unpacked, packed, limit int64) error {
	switch {
	case unpacked > limit:
		return fmt.Errorf("it unpacks to over the limit of %d MiB", limit>>20)
	case unpacked > unpackedLimit(packed, limit):
		return fmt.Errorf("it unpacks to over the limit of %d times its size", maxRatio)
	}
	return nil
}

// openZipped returns a file of an archive. It holds nothing that needs closing.
func openZipped(f *zip.File) (io.Reader, error) {
	in, err := f.Open()
	if err != nil {
		return nil, cannotUnpack(err)
	}
	return unpacker{in}, nil
}

func cannotUnpack(err error) error {
	if errors.Is(err, zip.ErrAlgorithm) {
		return errors.New("it is packed by a method other than deflate; unpack it first")
	}
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF // so that nobody takes it for the end of the rows
	}
	return fmt.Errorf("it cannot be unpacked, and may be damaged or cut short: %w", err)
}

// unpacker explains the errors of a decompressor.
type unpacker struct{ in io.Reader }

func (u unpacker) Read(p []byte) (int, error) {
	n, err := u.in.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = cannotUnpack(err)
	}
	return n, err
}

// gzipText applies the limits as it goes, since gzip has no index.
type gzipText struct {
	unpacked counter
	packed   *counter
	limit    int64
}

func (g *gzipText) Read(p []byte) (int, error) {
	n, err := g.unpacked.Read(p)
	if err := checkUnpacked(g.unpacked.bytes, g.packed.bytes, g.limit); err != nil {
		return 0, err
	}
	return n, err
}

type counter struct {
	in    io.Reader
	bytes int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.in.Read(p)
	c.bytes += int64(n)
	return n, err
}
