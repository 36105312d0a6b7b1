package table

import "encoding/binary"

// An entry in a block is these unsigned varints, which are a stored format:
//
//	First, less that of the entry before
//	(Route xor that of the entry before)<<2 | hasWidth | hasTime; routing numbers tend to start alike
//	Last-First, if hasWidth
//	From, if hasTime
const (
	hasTime = 1 << iota
	hasWidth
)

func encode(data []byte, entries []Entry) []byte {
	var previous Entry
	for _, e := range entries {
		flags := uint64(0)
		if e.Last != e.First {
			flags |= hasWidth
		}
		if e.From != 0 {
			flags |= hasTime
		}
		data = binary.AppendUvarint(binary.AppendUvarint(data, uint64(e.First-previous.First)), uint64(e.Route^previous.Route)<<2|flags)
		if flags&hasWidth != 0 {
			data = binary.AppendUvarint(data, uint64(e.Last-e.First))
		}
		if flags&hasTime != 0 {
			data = binary.AppendUvarint(data, uint64(e.From))
		}
		previous = e
	}
	return data
}

func decode(entries []Entry, data []byte) []Entry {
	for c := (cursor{data: data}); c.next(); {
		entries = append(entries, c.Entry)
	}
	return entries
}

// cursor reads a block. Damage gives entries that do not encode to the same bytes, which is how Load finds it.
type cursor struct {
	Entry
	data []byte
}

func (c *cursor) next() bool {
	if len(c.data) == 0 {
		return false
	}
	c.First += Key(c.varint())
	flags := c.varint()
	c.Last, c.From, c.Route = c.First, 0, c.Route^Route(flags>>2)
	if flags&hasWidth != 0 {
		c.Last += Key(c.varint())
	}
	if flags&hasTime != 0 {
		c.From = Time(c.varint())
	}
	return true
}

func (c *cursor) varint() uint64 {
	value, n := binary.Uvarint(c.data)
	if n <= 0 {
		n = len(c.data)
	}
	c.data = c.data[n:]
	return value
}
