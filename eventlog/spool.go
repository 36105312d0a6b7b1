package eventlog

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"

	bolt "go.etcd.io/bbolt"
)

var (
	entriesBucket = []byte("entries") // number -> sealed record
	bornKey       = []byte("born")
	bytesKey      = []byte("bytes")

	// ErrSpoolFull means that a spool has reached its limit.
	ErrSpoolFull = errors.New("the spool is full")
)

// Spool is a bounded queue on disk, for records that are on their way to a log. It is safe for concurrent use.
type Spool struct {
	// Born is the node's incarnation when the spool was created. Born and an entry's number together are unique.
	Born uint64
	// Damage is set if OpenSpool found the SpoolFile damaged, set it aside and created a new one.
	Damage error

	file        *boltFile
	maxBytes    uint64
	firstNumber uint64
}

// OpenSpool opens the directory's spool, creating it if need be. No other node has a copy, so a file that cannot
// be opened is set aside with what it holds.
func (d *DataDir) OpenSpool(maxBytes uint64) (*Spool, error) {
	s, damage := d.openSpool(maxBytes)
	if !isDamage(damage) {
		return s, damage
	}
	if err := setAside(filepath.Join(d.dir, SpoolFile)); err != nil {
		return nil, errors.Join(damage, err)
	}
	s, err := d.openSpool(maxBytes)
	if err == nil {
		s.Damage = damage
	}
	return s, err
}

func (d *DataDir) openSpool(maxBytes uint64) (*Spool, error) {
	file, err := openBolt(filepath.Join(d.dir, SpoolFile), entriesBucket)
	if err != nil {
		return nil, err
	}
	s := &Spool{Born: d.Run, file: file, maxBytes: maxBytes}
	err = file.update(func(tx *bolt.Tx) error {
		if tx.Bucket(entriesBucket) == nil {
			return damagef("it has no entries")
		}
		return errors.Join(loadMeta(tx, bornKey, &s.Born), tx.Bucket(metaBucket).Put(bornKey, Seal(fromUint(s.Born))))
	})
	if err != nil {
		return nil, errors.Join(err, file.close())
	}
	return s, nil
}

// SkipTo sets the lowest number that a new entry may get. Call it before any Append.
func (s *Spool) SkipTo(number uint64) { s.firstNumber = number }

// Append adds an entry, and returns once it is on disk.
func (s *Spool) Append(payload []byte) error {
	record := Seal(payload)
	return s.file.update(func(tx *bolt.Tx) error {
		meta := tx.Bucket(metaBucket)
		entries := tx.Bucket(entriesBucket)
		size := toUint(meta.Get(bytesKey)) + uint64(len(record))
		if size > s.maxBytes {
			return fmt.Errorf("%w at %d bytes", ErrSpoolFull, s.maxBytes)
		}
		number := max(entries.Sequence()+1, s.firstNumber)
		return errors.Join(entries.SetSequence(number), entries.Put(fromUint(number), record), meta.Put(bytesKey, fromUint(size)))
	})
}

// Last returns the number of the last entry that was ever appended, or zero.
func (s *Spool) Last() (number uint64, err error) {
	err = s.file.view(func(tx *bolt.Tx) error {
		number = tx.Bucket(entriesBucket).Sequence()
		return nil
	})
	return number, err
}

// Renew stores the value that Born will have when the spool is next opened.
func (s *Spool) Renew(born uint64) error {
	return s.file.update(func(tx *bolt.Tx) error { return tx.Bucket(metaBucket).Put(bornKey, Seal(fromUint(born))) })
}

// Oldest returns the first entry, or the number zero if there is none. For a damaged entry it returns the number
// with the error, so that the caller can remove it.
func (s *Spool) Oldest() (number uint64, payload []byte, err error) {
	err = s.file.view(func(tx *bolt.Tx) (err error) {
		if key, record := tx.Bucket(entriesBucket).Cursor().First(); key != nil {
			number = toUint(key)
			payload, err = Unseal(bytes.Clone(record))
		}
		return err
	})
	return number, payload, err
}

// Remove deletes an entry.
func (s *Spool) Remove(number uint64) error {
	return s.file.update(func(tx *bolt.Tx) error {
		meta := tx.Bucket(metaBucket)
		entries := tx.Bucket(entriesBucket)
		key := fromUint(number)
		size := toUint(meta.Get(bytesKey))
		size -= min(size, uint64(len(entries.Get(key))))
		return errors.Join(entries.Delete(key), meta.Put(bytesKey, fromUint(size)))
	})
}

// Bytes returns the size of the entries.
func (s *Spool) Bytes() (size uint64) {
	_ = s.file.view(func(tx *bolt.Tx) error { // it fails only once the spool is closed, or has halted the node
		size = toUint(tx.Bucket(metaBucket).Get(bytesKey))
		return nil
	})
	return size
}

// Close closes the file.
func (s *Spool) Close() error { return s.file.close() }
