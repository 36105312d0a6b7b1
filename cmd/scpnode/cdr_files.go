package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"scpnode/cluster"
)

// cdrOutput takes whole pages of records.
type cdrOutput struct {
	w       io.Writer
	file    *os.File // if w is a regular one, which can be synced
	own     bool
	started bool // so it needs no header
}

func openCDROutput(stdout io.Writer, path string) (*cdrOutput, error) {
	o := &cdrOutput{w: stdout}
	if path != "" {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
		if err != nil {
			return nil, err
		}
		o.w, o.own = file, true
	}
	if file, ok := o.w.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			o.file, o.started = file, info.Size() > 0
		}
	}
	if o.own && o.file != nil {
		return o, syncFolderOf(path)
	}
	return o, nil
}

// write returns once the records are on disk, if they go to a file.
func (o *cdrOutput) write(encode cdrFormat, cdrs []cluster.CDR) error {
	var page bytes.Buffer
	if err := encode(&page, cdrs, !o.started); err != nil || page.Len() == 0 {
		return err
	}
	o.started = true
	if o.file == nil {
		_, err := page.WriteTo(o.w)
		return err
	}
	before, err := o.file.Stat()
	if err != nil {
		return err
	}
	if _, err = page.WriteTo(o.file); err == nil {
		err = o.file.Sync()
	}
	if err != nil && o.own {
		// The next run writes this page again, and must not find half of it.
		err = errors.Join(err, o.file.Truncate(before.Size()))
	}
	return err
}

func (o *cdrOutput) close() {
	if closer, ok := o.w.(io.Closer); ok && o.own {
		_ = closer.Close() // all that matters is synced
	}
}

func (e *cdrExport) loadCursor() error {
	if e.cursorFile == "" {
		return nil
	}
	text, err := os.ReadFile(e.cursorFile)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	e.cursor = strings.TrimSpace(string(text))
	// Records written before we found that it cannot be saved would be exported twice.
	return e.saveCursor()
}

// saveCursor leaves the old cursor or the new one, whenever the machine stops.
func (e *cdrExport) saveCursor() error {
	if e.cursorFile == "" {
		return nil
	}
	file, err := os.OpenFile(e.cursorFile+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err == nil {
		_, err = fmt.Fprintln(file, e.cursor)
		err = cmp.Or(err, file.Sync(), file.Close())
	}
	if err == nil {
		err = cmp.Or(os.Rename(file.Name(), e.cursorFile), syncFolderOf(e.cursorFile))
	}
	if err != nil {
		return fmt.Errorf("saving the cursor: %w", err)
	}
	return nil
}

func syncFolderOf(path string) error {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return cmp.Or(folder.Sync(), folder.Close())
}
