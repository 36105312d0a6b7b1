package setup

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"scpnode/eventlog"
)

// create fails if the file is there.
func create(path string, text []byte, mode fs.FileMode) error {
	if err := os.MkdirAll(filepath.Dir(path), private); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	if err == nil {
		err = file.Sync()
	}
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	return eventlog.SyncDir(filepath.Dir(path))
}

// replace changes a file in one step, since a node may be reading it.
func replace(path string, text []byte, mode fs.FileMode) error {
	draft := path + ".new"
	_ = os.Remove(draft) // if one is left and stays, create says so
	if err := create(draft, text, mode); err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	return eventlog.SyncDir(filepath.Dir(path))
}
