package eventlog

import (
	"bytes"
	"encoding/binary"
	"hash/fnv"
	"io"
	"slices"
)

// The layout of a bbolt file, version 2. Numbers are in the machine's own order.
const (
	pageHeader   = 16 // id, flags, count, overflow
	elementSize  = 16
	bucketHeader = 16 // root, sequence
	metaSummed   = 56 // the bytes of a meta page under its checksum
	branchPage   = 1
	leafPage     = 2
	bucketLeaf   = 1
)

var native = binary.NativeEndian

// pages checks the structure of a bbolt file with plain reads. When bbolt opens a file for writing, it walks the
// file in a goroutine of its own, where a panic cannot be recovered.
type pages struct {
	file       io.ReaderAt
	size       uint64 // of a page
	root, used uint64
	seen       []bool
}

// readMeta requires both meta pages to be intact. If the later one is damaged, bbolt silently drops a commit.
func readMeta(file io.ReaderAt, fileSize, pageSize uint64) (*pages, error) {
	p, latest := &pages{file: file, size: pageSize}, uint64(0)
	for id := range uint64(2) {
		meta := make([]byte, metaSummed+8)
		if _, err := file.ReadAt(meta, int64(id*pageSize+pageHeader)); err != nil {
			return nil, damagef("page %d: %w", id, err)
		}
		sum := fnv.New64a()
		sum.Write(meta[:metaSummed])
		if sum.Sum64() != native.Uint64(meta[metaSummed:]) {
			return nil, damagef("page %d has a wrong checksum", id)
		}
		if commit := native.Uint64(meta[48:]); commit >= latest {
			p.root = native.Uint64(meta[16:])
			p.used = native.Uint64(meta[40:])
			latest = commit
		}
	}
	if p.used > fileSize/pageSize {
		return nil, damagef("it has %d of its %d bytes", fileSize, p.used*pageSize)
	}
	return p, nil
}

func (p *pages) check() error {
	p.seen = make([]bool, p.used)
	return p.tree(p.root, nil, nil)
}

// tree checks a page and all below it. Its keys must be in [low, high); a nil high is no bound.
func (p *pages) tree(id uint64, low, high []byte) error {
	if id < 2 || id >= p.used {
		return damagef("it points to page %d of %d", id, p.used)
	}
	header := make([]byte, pageHeader)
	if _, err := p.file.ReadAt(header, int64(id*p.size)); err != nil {
		return damagef("page %d: %w", id, err)
	}
	end := id + 1 + uint64(native.Uint32(header[12:]))
	if native.Uint64(header) != id || end > p.used || slices.Contains(p.seen[id:end], true) {
		return damagef("page %d has a wrong header", id)
	}
	for i := id; i < end; i++ {
		p.seen[i] = true
	}
	page := make([]byte, (end-id)*p.size)
	if _, err := p.file.ReadAt(page, int64(id*p.size)); err != nil {
		return damagef("page %d: %w", id, err)
	}
	return p.node(id, page, low, high)
}

func (p *pages) node(id uint64, page, low, high []byte) error {
	elements, ok := elementsOf(page)
	if !ok {
		return damagef("page %d is malformed", id)
	}
	for i, e := range elements {
		next := high
		if i+1 < len(elements) {
			next = elements[i+1].key
		}
		var err error
		switch {
		case bytes.Compare(e.key, low) < 0 || next != nil && bytes.Compare(e.key, next) >= 0:
			err = damagef("page %d has keys out of order", id)
		case e.branch:
			err = p.tree(e.child, e.key, next)
		case e.child != 0:
			err = p.tree(e.child, nil, nil)
		case e.inline != nil:
			err = p.node(id, e.inline, nil, nil)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// element is a key with what lies below it: a page of the same bucket, or another bucket, which may be inline.
type element struct {
	key, inline []byte
	child       uint64
	branch      bool
}

func elementsOf(page []byte) (all []element, ok bool) {
	if len(page) < pageHeader {
		return nil, false
	}
	kind := native.Uint16(page[8:])
	count := int(native.Uint16(page[10:]))
	if kind != leafPage && (kind != branchPage || count == 0) || pageHeader+count*elementSize > len(page) {
		return nil, false
	}
	for i := range count {
		at := page[pageHeader+i*elementSize:]
		field := func(n int) uint64 { return uint64(native.Uint32(at[4*n:])) }
		e := element{}
		start := field(1)
		keySize := field(2)
		valueSize := field(3)
		if kind == branchPage {
			e = element{branch: true, child: native.Uint64(at[8:])}
			start = field(0)
			keySize = field(1)
			valueSize = 0
		}
		bucket := kind == leafPage && field(0)&bucketLeaf != 0
		if start == 0 || start+keySize+valueSize > uint64(len(at)) || bucket && valueSize < bucketHeader {
			return nil, false
		}
		e.key = at[start:][:keySize]
		if value := at[start+keySize:][:valueSize]; bucket {
			e.child = native.Uint64(value)
			e.inline = value[bucketHeader:]
		}
		all = append(all, e)
	}
	return all, true
}
