package cdrexport

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"scpnode/cluster"
	"scpnode/eventlog"
)

// output takes whole pages of records.
type output struct {
	w       io.Writer
	file    *os.File // if w is a regular one, which can be synced
	own     bool     // the export opened the file
	started bool     // the output has content, so it needs no header
}

func openOutput(stdout io.Writer, path string) (*output, error) {
	o := &output{w: stdout}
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
		return o, eventlog.SyncDir(filepath.Dir(path))
	}
	return o, nil
}

// checkHeader refuses to append to a CSV file that an export began with other columns.
func checkHeader(path string, columns []string) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil // there is nothing to append to, or openOutput will say what is wrong
	}
	file, err := os.Open(path)
	if err != nil {
		return nil // an export need not be allowed to read its output
	}
	defer file.Close()
	lines := bufio.NewScanner(file)
	lines.Scan()
	header := strings.Split(lines.Text(), ",")
	unknown := func(name string) bool { return !slices.Contains(allColumns, name) }
	if slices.ContainsFunc(header, unknown) || slices.Equal(header, columns) {
		return nil
	}
	return fmt.Errorf("%s has other columns; write to a new file, or pass --columns %s", path, lines.Text())
}

// write returns once the records are on disk, if they go to a file.
func (o *output) write(encode format, cdrs []cluster.CDR) error {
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

func (o *output) close() {
	if closer, ok := o.w.(io.Closer); ok && o.own {
		_ = closer.Close() // all that matters is synced
	}
}

func (e *Export) loadCursor() error {
	if e.CursorFile == "" {
		return nil
	}
	text, err := os.ReadFile(e.CursorFile)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	e.Cursor = strings.TrimSpace(string(text))
	// Fail now if the cursor cannot be saved. Records that were written first would be exported twice.
	return e.saveCursor()
}

// saveCursor leaves the old cursor or the new one, whenever the machine stops.
func (e *Export) saveCursor() error {
	if e.CursorFile == "" {
		return nil
	}
	if err := replaceFile(e.CursorFile, e.Cursor); err != nil {
		return fmt.Errorf("saving the cursor: %w", err)
	}
	return nil
}

// replaceFile gives a file one line of text, in one step, and syncs it.
func replaceFile(path, line string) error {
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(file, line)
	if err == nil {
		err = file.Sync()
	}
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	return eventlog.SyncDir(filepath.Dir(path))
}
