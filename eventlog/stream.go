package eventlog

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"iter"
)

// maxStreamRecord bounds what a damaged length can make a reader allocate.
const maxStreamRecord = 16 << 20

// WriteStream writes payloads as sealed records, each after its length. A zero length ends the stream,
// so that a file truncated between two records is not mistaken for a whole one.
func WriteStream(w io.Writer, payloads iter.Seq2[[]byte, error]) error {
	out := bufio.NewWriter(w)
	var record []byte
	for payload, err := range payloads {
		if err != nil {
			return err
		}
		if size := headerBytes + len(payload); size > maxStreamRecord {
			return fmt.Errorf("record of %d bytes is over the limit of %d", size, maxStreamRecord)
		}
		record = appendSealed(record[:0], payload)
		_, _ = out.Write(binary.AppendUvarint(out.AvailableBuffer(), uint64(len(record)))) // the next Write repeats any error
		if _, err := out.Write(record); err != nil {
			return err
		}
	}
	if err := out.WriteByte(0); err != nil {
		return err
	}
	return out.Flush()
}

// ReadStream yields the payloads that WriteStream wrote, and stops after the first error.
func ReadStream(r io.Reader) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		in := bufio.NewReader(r)
		for {
			payload, more, err := readRecord(in)
			if err != nil {
				yield(nil, err)
			}
			if !more || !yield(payload, nil) {
				return
			}
		}
	}
}

func readRecord(in *bufio.Reader) (payload []byte, more bool, err error) {
	size, err := binary.ReadUvarint(in)
	switch {
	case err != nil:
		return nil, false, fmt.Errorf("stream is %w: it has no end mark: %w", ErrDamaged, err)
	case size == 0:
		return nil, false, nil
	case size > maxStreamRecord:
		return nil, false, fmt.Errorf("stream is %w: a record claims %d bytes", ErrDamaged, size)
	}
	record := make([]byte, size)
	if _, err := io.ReadFull(in, record); err != nil {
		return nil, false, fmt.Errorf("stream is %w: a record is cut short: %w", ErrDamaged, err)
	}
	payload, err = Unseal(record)
	return payload, err == nil, err
}
