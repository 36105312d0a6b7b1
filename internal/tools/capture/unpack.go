package capture

import (
	"archive/zip"
	"bufio"
	"fmt"
	"io"

	"scpnode/internal/tools/packed"
)

const (
	maxUnpacked = 1 << 30
	maxNesting  = 3
)

// Unpack returns the content of a file, which may be compressed. Reading it fails at the limit of its unpacked size.
func Unpack(file io.Reader) (*bufio.Reader, error) { return unpack(file, maxUnpacked) }

func unpack(file io.Reader, limit int64) (*bufio.Reader, error) {
	for depth := 0; ; depth++ {
		in := bufio.NewReader(file)
		format := packed.Detect(in)
		var plain io.Reader
		var err error
		switch {
		case format == nil:
			return in, nil
		case format.Advice != "":
			return nil, fmt.Errorf("the file is packed with %s, which is not read; %s", format.Name, format.Advice)
		case depth == maxNesting:
			return nil, fmt.Errorf("the file is packed more than %d times over; unpack it first", maxNesting)
		case format == packed.Zip:
			plain, err = openZip(file, in)
		default:
			plain, err = format.Open(in)
		}
		if err != nil {
			return nil, fmt.Errorf("the %s file cannot be read: %w", format.Name, err)
		}
		over := fmt.Errorf("the %s file unpacks to more than %d MiB; unpack it first", format.Name, limit>>20)
		file = &packed.Limited{In: plain, Left: limit, Over: over}
	}
}

func openZip(file, stream io.Reader) (io.Reader, error) {
	at, size, err := packed.Seekable(file, stream)
	if err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(at, size)
	if err != nil {
		return nil, err
	}
	files, err := packed.Files(archive)
	if err != nil {
		return nil, err
	}
	if len(files) != 1 {
		return nil, fmt.Errorf("it holds %d files; extract the one to read", len(files))
	}
	return files[0].Open()
}
