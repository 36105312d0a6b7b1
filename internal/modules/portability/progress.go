package portability

import (
	"cmp"
	"context"
	"io"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"scpnode/internal/tools/cli"
)

// progressReader shows progress, and stops at an interrupt.
type progressReader struct {
	ctx context.Context
	in  io.Reader
	bar *byteBar
}

func (w progressReader) Read(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := w.in.Read(p)
	w.bar.add(n)
	return n, err
}

// progressFile is progressReader for a file, which can be read at any offset, as a zip archive must be.
type progressFile struct {
	ctx  context.Context
	file io.ReaderAt
	bar  *byteBar
}

func (f progressFile) ReadAt(p []byte, offset int64) (int, error) {
	if err := f.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := f.file.ReadAt(p, offset)
	f.bar.add(n)
	return n, err
}

// byteBar is a progress bar that stays hidden for less than a megabyte. It ignores errors in drawing.
type byteBar struct {
	bar   *progressbar.ProgressBar
	bytes int64
}

const megabyte = 1_000_000

func newByteBar(cmd *cobra.Command, bytes int64, doing string) *byteBar {
	if bytes >= 0 && bytes < megabyte {
		return &byteBar{}
	}
	bar := cli.NewProgress(cmd, cmp.Or(bytes/megabyte, -1), "MB") // -1 is for a size that is not known
	bar.Describe(doing)
	return &byteBar{bar: bar}
}

func (b *byteBar) add(n int) {
	b.bytes += int64(n)
	if b.bar != nil && !b.bar.IsFinished() {
		_ = b.bar.Set64(b.bytes / megabyte)
	}
}

func (b *byteBar) end() {
	if b.bar != nil && !b.bar.IsFinished() {
		_ = b.bar.Exit()
	}
}
