package eventlog

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"
)

var (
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

	db *bolt.DB
}

// OpenHome locks a data directory, creating it if need be, and refuses one that belongs to someone else.
func OpenHome(dir string, id Identity, now time.Time) (*Home, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	db, err := openBolt(filepath.Join(dir, "node.db"))
	if err != nil {
		return nil, err
	}
	home := &Home{db: db}
	err = db.Update(func(tx *bolt.Tx) error {
		meta := tx.Bucket(metaBucket)
		// The clock keeps runs rising on a replaced disk, the counter when the clock goes back.
		home.Run = max(toUint(meta.Get(runKey))+1, uint64(max(now.Unix(), 0)))
		return errors.Join(
			claim(meta, "cluster", id.Cluster),
			claim(meta, "node", id.Node),
			claim(meta, "shards", strconv.Itoa(id.Shards)),
			meta.Put(runKey, fromUint(home.Run)),
		)
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("data directory %s: %w", dir, err), db.Close())
	}
	return home, nil
}

func claim(meta *bolt.Bucket, name, value string) error {
	if stored := meta.Get([]byte(name)); stored != nil && string(stored) != value {
		return fmt.Errorf("it was created with %s %q, but the configuration says %q", name, stored, value)
	}
	return meta.Put([]byte(name), []byte(value))
}

// Enrol stores the node's place in its cluster.
func (h *Home) Enrol(payload []byte) error {
	return h.db.Update(func(tx *bolt.Tx) error { return tx.Bucket(metaBucket).Put(enrolmentKey, Seal(payload)) })
}

// Enrolment returns what Enrol last stored, if anything.
func (h *Home) Enrolment() (payload []byte, err error) {
	err = h.db.View(func(tx *bolt.Tx) (err error) {
		if record := tx.Bucket(metaBucket).Get(enrolmentKey); record != nil {
			payload, err = Unseal(bytes.Clone(record))
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", h.db.Path(), err)
	}
	return payload, nil
}

// Close gives up the lock.
func (h *Home) Close() error { return h.db.Close() }
