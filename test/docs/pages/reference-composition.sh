mkdir acme-ml/dist node_modules
cat > acme-ml/dist/registry.js <<'END'
import { pipeline, registry } from "millrace";
export default registry({ train: pipeline("train", ({ n }) => ({ n })) });
END
ln -s "$PWD/acme-ml" node_modules/acme-ml
echo '{ "type": "module", "dependencies": { "acme-ml": "*" } }' > package.json
