package eventlog

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"
)

// The files of a data directory that belong to no log.
const (
	NodeFile  = "node.db"
	SpoolFile = "spool.db"
)

var (
	sealedBucket   = []byte("sealed") // name -> sealed record
	incarnationKey = []byte("run")
	enrolmentKey   = []byte("enrolment")
)

// Identity is what must stay the same for the life of a data directory.
type Identity struct {
	Cluster string
	Node    string
	Shards  int
}

// DataDir is a data directory that this process holds the lock on.
type DataDir struct {
	// Run is the node's incarnation: a number that is higher than at every earlier start.
	Run uint64
	// Damage is set if OpenDataDir found the NodeFile damaged, set it aside and created a new one.
	Damage error

	dir  string
	file *boltFile
}

// OpenDataDir locks a data directory, creating it if need be, and refuses one that has another Identity.
func OpenDataDir(dir string, id Identity, now time.Time) (*DataDir, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	d := &DataDir{dir: dir}
	path := filepath.Join(dir, NodeFile)
	var err error
	if damage := checkRecords(path, sealedBucket); isDamage(damage) {
		d.Damage = damage
		err = setAside(path)
	} else if !errors.Is(damage, fs.ErrNotExist) {
		err = damage
	}
	if err == nil {
		d.file, err = openBolt(path, sealedBucket)
	}
	if err != nil {
		return nil, err
	}
	err = d.file.update(func(tx *bolt.Tx) error {
		sealed := tx.Bucket(sealedBucket)
		last, _ := Unseal(sealed.Get(incarnationKey)) // absent at the first start
		// The clock keeps the incarnation rising after a disk is replaced, and the counter if the clock goes back.
		d.Run = max(toUint(last)+1, uint64(max(now.UnixMilli(), 0)))
		return errors.Join(
			pinIdentity(sealed, "cluster", id.Cluster),
			pinIdentity(sealed, "node", id.Node),
			pinIdentity(sealed, "shards", strconv.Itoa(id.Shards)),
			sealed.Put(incarnationKey, Seal(fromUint(d.Run))),
		)
	})
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// CheckDataDir reads the NodeFile and the SpoolFile of a stopped node, and returns what is wrong with each.
// A directory may lack them.
func CheckDataDir(dir string) (faults []error) {
	nodeErr := checkRecords(filepath.Join(dir, NodeFile), sealedBucket)
	spoolErr := checkRecords(filepath.Join(dir, SpoolFile), entriesBucket)
	for _, err := range []error{nodeErr, spoolErr} {
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			faults = append(faults, err)
		}
	}
	return faults
}

// checkRecords checks every page of a file, and every record of one bucket.
func checkRecords(path string, bucket []byte) error {
	f, err := readBolt(path)
	if err != nil {
		return err
	}
	err = f.view(func(tx *bolt.Tx) error {
		if err := f.pages.check(); err != nil {
			return err
		}
		return tx.Bucket(bucket).ForEach(func(_, record []byte) error { return checkRecord(record) })
	})
	return errors.Join(err, f.close())
}

// pinIdentity stores one part of the Identity, and fails if another value is stored.
func pinIdentity(sealed *bolt.Bucket, name, value string) error {
	if stored, absent := Unseal(sealed.Get([]byte(name))); absent == nil && string(stored) != value {
		return fmt.Errorf("the data directory was created with %s %q, but the configuration says %q", name, stored, value)
	}
	return sealed.Put([]byte(name), Seal([]byte(value)))
}

// RaiseIncarnation makes the incarnation at the next start higher than the given one.
func (d *DataDir) RaiseIncarnation(above uint64) error {
	record := Seal(fromUint(max(d.Run, above)))
	return d.file.update(func(tx *bolt.Tx) error { return tx.Bucket(sealedBucket).Put(incarnationKey, record) })
}

// Enrol stores the record of the node's membership of its cluster.
func (d *DataDir) Enrol(payload []byte) error {
	return d.file.update(func(tx *bolt.Tx) error { return tx.Bucket(sealedBucket).Put(enrolmentKey, Seal(payload)) })
}

// Enrolment returns what Enrol last stored, if anything.
func (d *DataDir) Enrolment() (payload []byte, err error) {
	err = d.file.view(func(tx *bolt.Tx) (err error) {
		if record := tx.Bucket(sealedBucket).Get(enrolmentKey); record != nil {
			payload, err = Unseal(bytes.Clone(record))
		}
		return err
	})
	return payload, err
}

// Close releases the lock.
func (d *DataDir) Close() error { return d.file.close() }
