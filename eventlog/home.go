package eventlog

import (
	"bytes"
	"cmp"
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
	HomeFile  = "node.db"
	SpoolFile = "spool.db"
)

var (
	sealedBucket = []byte("sealed") // name -> sealed record
	runKey       = []byte("run")
	enrolmentKey = []byte("enrolment")
)

// Identity is what must stay the same for the life of a data directory.
type Identity struct {
	Cluster string
	Node    string
	Shards  int
}

// Home is a data directory that this process holds the lock on.
type Home struct {
	// Run is higher than at every earlier start of this node.
	Run uint64
	// Damage is why the directory's HomeFile has just been set aside and begun again, if it has.
	Damage error

	dir  string
	file *boltFile
}

// OpenHome locks a data directory, creating it if need be, and refuses one that belongs to someone else.
func OpenHome(dir string, id Identity, now time.Time) (*Home, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	home, path := &Home{dir: dir}, filepath.Join(dir, HomeFile)
	var err error
	if damage := checkRecords(path, sealedBucket); isDamage(damage) {
		home.Damage, err = damage, setAside(path)
	} else if !errors.Is(damage, fs.ErrNotExist) {
		err = damage
	}
	if err == nil {
		home.file, err = openBolt(path, sealedBucket)
	}
	if err != nil {
		return nil, err
	}
	err = home.file.update(func(tx *bolt.Tx) error {
		sealed := tx.Bucket(sealedBucket)
		last, _ := Unseal(sealed.Get(runKey)) // absent at the first start
		// The clock keeps runs rising on a replaced disk, the counter when the clock goes back.
		home.Run = max(toUint(last)+1, uint64(max(now.UnixMilli(), 0)))
		return errors.Join(
			claim(sealed, "cluster", id.Cluster),
			claim(sealed, "node", id.Node),
			claim(sealed, "shards", strconv.Itoa(id.Shards)),
			sealed.Put(runKey, Seal(fromUint(home.Run))),
		)
	})
	if err != nil {
		return nil, errors.Join(err, home.Close())
	}
	return home, nil
}

// CheckHome reads the HomeFile and the SpoolFile of a stopped node, and returns what is wrong with each.
// A directory may lack them.
func CheckHome(dir string) (faults []error) {
	for _, err := range []error{checkRecords(filepath.Join(dir, HomeFile), sealedBucket), checkRecords(filepath.Join(dir, SpoolFile), entriesBucket)} {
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
	return cmp.Or(err, f.close())
}

func claim(sealed *bolt.Bucket, name, value string) error {
	if stored, absent := Unseal(sealed.Get([]byte(name))); absent == nil && string(stored) != value {
		return fmt.Errorf("the data directory was created with %s %q, but the configuration says %q", name, stored, value)
	}
	return sealed.Put([]byte(name), Seal([]byte(value)))
}

// RaiseRun makes the next start's Run higher than a given one.
func (h *Home) RaiseRun(above uint64) error {
	record := Seal(fromUint(max(h.Run, above)))
	return h.file.update(func(tx *bolt.Tx) error { return tx.Bucket(sealedBucket).Put(runKey, record) })
}

// Enrol stores the node's place in its cluster.
func (h *Home) Enrol(payload []byte) error {
	return h.file.update(func(tx *bolt.Tx) error { return tx.Bucket(sealedBucket).Put(enrolmentKey, Seal(payload)) })
}

// Enrolment returns what Enrol last stored, if anything.
func (h *Home) Enrolment() (payload []byte, err error) {
	err = h.file.view(func(tx *bolt.Tx) (err error) {
		if record := tx.Bucket(sealedBucket).Get(enrolmentKey); record != nil {
			payload, err = Unseal(bytes.Clone(record))
		}
		return err
	})
	return payload, err
}

// Close gives up the lock.
func (h *Home) Close() error { return h.file.close() }
