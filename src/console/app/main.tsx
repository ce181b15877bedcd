import { render } from 'preact';
import './styles/index.css';

render(<h1>Pawl</h1>, document.body);
