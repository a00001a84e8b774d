export default ({ x }) => ({ y: x * 2 });
