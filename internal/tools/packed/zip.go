package packed

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
)

// maxPiped bounds a zip archive that must be held in memory, since its index is at its end.
const maxPiped = 256 << 20

// Seekable returns a file itself if it can be read at any offset, and otherwise the bytes of its stream.
func Seekable(file, stream io.Reader) (at io.ReaderAt, size int64, err error) {
	if seekable, ok := file.(interface {
		io.ReaderAt
		io.Seeker
	}); ok {
		if size, err := seekable.Seek(0, io.SeekEnd); err == nil { // a pipe cannot seek
			return seekable, size, nil
		}
	}
	over := fmt.Errorf("a zip archive from a pipe, or inside another file, is limited to %d MiB; give it as a file", maxPiped>>20)
	data, err := io.ReadAll(&Limited{In: stream, Left: maxPiped, Over: over})
	return bytes.NewReader(data), int64(len(data)), err
}

// Files returns those of an archive, without its folders and hidden files, such as the ._NAME that macOS adds for each.
func Files(archive *zip.Reader) ([]*zip.File, error) {
	const encrypted = 1
	if slices.ContainsFunc(archive.File, func(f *zip.File) bool { return f.Flags&encrypted != 0 }) {
		return nil, errors.New("it has a password; unpack it first")
	}
	return slices.DeleteFunc(slices.Clone(archive.File), func(f *zip.File) bool {
		return f.FileInfo().IsDir() || strings.HasPrefix(path.Base(f.Name), ".")
	}), nil
}
