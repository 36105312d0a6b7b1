package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	magicNg   = "\x0a\x0d\x0d\x0a"
	magicGzip = "\x1f\x8b"
)

// Recognise reports whether a file that starts with these four bytes is one for Read.
func Recognise(start []byte) bool {
	magics := []string{magicNg, magicGzip, "\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d", "\x4d\x3c\xb2\xa1"}
	return slices.ContainsFunc(magics, func(magic string) bool { return bytes.HasPrefix(start, []byte(magic)) })
}

type frame struct {
	data []byte
	info gopacket.CaptureInfo
	link layers.LinkType
}

func (f frame) truncated() error {
	if f.info.CaptureLength >= f.info.Length {
		return nil
	}
	return fmt.Errorf("only %d of its %d bytes were captured; raise the snapshot length", f.info.CaptureLength, f.info.Length)
}

// A source returns the next frame of a file.
type source func() (frame, error)

func open(file io.Reader) (next source, err error) {
	in := bufio.NewReader(file)
	start, err := in.Peek(len(magicNg))
	if bytes.HasPrefix(start, []byte(magicGzip)) {
		if in, err = unzip(in); err != nil {
			return nil, fmt.Errorf("the gzip header is damaged: %w", err)
		}
		start, err = in.Peek(len(magicNg))
	}
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case !Recognise(start):
		return nil, errors.New("not a pcap or pcapng file")
	case string(start) == magicNg:
		next, err = openNg(in)
	default:
		next, err = openPcap(in)
	}
	if err != nil {
		return nil, fmt.Errorf("the capture's header is damaged: %w", err)
	}
	return next, nil
}

func unzip(in io.Reader) (*bufio.Reader, error) {
	plain, err := gzip.NewReader(in)
	return bufio.NewReader(plain), err
}

func openPcap(in io.Reader) (source, error) {
	file, err := pcapgo.NewReader(in)
	return func() (frame, error) {
		data, info, err := file.ReadPacketData()
		return frame{data, info, file.LinkType()}, err
	}, err
}

func openNg(in io.Reader) (source, error) {
	file, err := pcapgo.NewNgReader(in, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	return func() (f frame, err error) {
		if f.data, f.info, err = file.ReadPacketData(); err == nil {
			f.link, _ = f.info.AncillaryData[0].(layers.LinkType)
		}
		return f, err
	}, err
}
