package eventlog

import (
	"path/filepath"
	"testing"

	bolt "go.etcd.io/bbolt"
)

// etcd-io/bbolt 401. Every compaction of Raft's log is such a delete.
func TestACommitAfterALargeDeleteStaysSmall(t *testing.T) {
	options := BoltOptions()
	options.PageSize = 1024 // so that a small file has a long freelist
	db, err := bolt.Open(filepath.Join(t.TempDir(), "log.db"), 0o600, options)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	written := func(change func(*bolt.Tx) error) int64 {
		before := db.Stats()
		if err := db.Update(change); err != nil {
			t.Fatal(err)
		}
		after := db.Stats()
		return after.TxStats.GetPageAlloc() - before.TxStats.GetPageAlloc()
	}
	put := func(bucket string, size int) func(*bolt.Tx) error {
		return func(tx *bolt.Tx) error {
			b, err := tx.CreateBucketIfNotExists([]byte(bucket))
			if err != nil {
				return err
			}
			return b.Put([]byte("key"), make([]byte, size))
		}
	}
	usual := written(put("new", 100))
	written(put("old", 4<<20))
	written(func(tx *bolt.Tx) error { return tx.DeleteBucket([]byte("old")) })
	if got := written(put("new", 100)); got > usual {
		t.Errorf("a commit wrote %d bytes before the delete, and %d after it", usual, got)
	}
}
