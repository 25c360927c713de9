package printersim

// TearOff returns what Text does and takes it away, as a buyer takes a slip.
// Call it while nothing is being printed.
func (p *Printer) TearOff() string {
	text := p.Text()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lines = nil
	return text
}
