package sheet

import (
	"archive/zip"
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
)

// maxXMLDepth bounds the decoder's stack between the elements that are read. maxRowBytes bounds it within one.
const maxXMLDepth = 100

// xmlPart streams one file of a workbook, with a limit on the size of each element that it decodes.
type xmlPart struct {
	name    string
	in      io.Reader
	decoder *xml.Decoder
	depth   int
	room    int // bytes that the current element may still take
}

func openXML(f *zip.File) (*xmlPart, error) {
	in, err := openZipped(f)
	if err != nil {
		return nil, err
	}
	p := &xmlPart{name: f.Name, in: in}
	p.decoder = xml.NewDecoder(bufio.NewReader(p))
	return p, nil
}

func (p *xmlPart) Read(b []byte) (int, error) {
	if p.room < 0 {
		return 0, fmt.Errorf("an element is over the limit of %d MiB", maxRowBytes>>20)
	}
	n, err := p.in.Read(b)
	p.room -= n
	return n, err
}

// seek returns the start of the next element that has one of the names, which the caller must decode. It returns
// io.EOF at the end of the part.
func (p *xmlPart) seek(names ...string) (xml.StartElement, error) {
	for p.depth <= maxXMLDepth {
		p.room = maxRowBytes
		token, err := p.decoder.Token()
		if errors.Is(err, io.EOF) {
			return xml.StartElement{}, io.EOF
		}
		if err != nil {
			return xml.StartElement{}, p.unreadable(err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			if slices.Contains(names, token.Name.Local) {
				return token, nil
			}
			p.depth++
		case xml.EndElement:
			p.depth--
		}
	}
	return xml.StartElement{}, p.unreadable(fmt.Errorf("elements are nested over the limit of %d deep", maxXMLDepth))
}

func (p *xmlPart) decode(into any, start xml.StartElement) error {
	if err := p.decoder.DecodeElement(into, &start); err != nil {
		return p.unreadable(err)
	}
	return nil
}

// unreadable does not wrap the cause, which may be io.EOF.
func (p *xmlPart) unreadable(cause error) error {
	return fmt.Errorf("the workbook's part %.60q cannot be read: %.200s", p.name, cause.Error())
}

// eachElement decodes every element of a part that has the name. A part that is nil has none.
func eachElement[T any](f *zip.File, name string, visit func(T)) error {
	if f == nil {
		return nil
	}
	p, err := openXML(f)
	if err != nil {
		return err
	}
	for {
		start, err := p.seek(name)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		var element T
		if err := p.decode(&element, start); err != nil {
			return err
		}
		visit(element)
	}
}
